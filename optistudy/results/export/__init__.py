"""Results in the forms that leave the program: files of tables, workbooks and the methods paragraph."""
