"""Complex expressions. Each is lowered to real ones as it is written, so nothing after the language meets them."""
