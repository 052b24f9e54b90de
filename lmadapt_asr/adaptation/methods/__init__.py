"""One module for each method, or family of methods, of adaptation."""
