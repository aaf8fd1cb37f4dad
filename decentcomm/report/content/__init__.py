"""The words and the data of the page, a module for each of its parts."""
