"""One module for each kind of charge. Whatever is declared here is billed, with no list to add it to."""
