"""What many polls, and changes of routes, teach about demands that no counter tells."""
