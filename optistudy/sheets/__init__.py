"""Text files and workbooks as people save them, read into rows of cells. It knows no subject."""
