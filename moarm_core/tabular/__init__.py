"""Tables: files, columns, networks and the imputer."""
