"""Every statement that `auto` makes to the user, each a function of a fitted model."""
