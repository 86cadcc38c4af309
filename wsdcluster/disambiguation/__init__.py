"""Methods that choose among competing heads, and the chain that backs off through them."""
