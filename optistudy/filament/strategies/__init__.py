"""The built-in placement rules, one a file, written as a user would write them."""
