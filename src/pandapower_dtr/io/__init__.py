"""Reading the files that users bring, and saving results."""
