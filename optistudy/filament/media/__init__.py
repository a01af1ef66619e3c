"""From a medium as it is written, in a table or in a file, to a `Medium`."""
