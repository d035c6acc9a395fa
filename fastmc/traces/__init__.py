"""Reading measured files, and fitting chains to them."""
