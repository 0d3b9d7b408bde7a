"""How a figure was worked out, in a form that is stored beside it and read without any rule."""
