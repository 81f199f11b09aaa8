"""Tables: their networks, how those learn, and all that is read from them."""
