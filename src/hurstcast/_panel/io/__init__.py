"""Reading the user's containers into checked tables, and giving answers back in the same form."""
