"""One module for each family of methods, and the table that names them."""
