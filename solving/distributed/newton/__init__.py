"""Interior-point steps on rows that stay on the workers. Each block adds its share to one small Newton matrix."""
