"""The best policy of every member of a batch, with no loop over the members."""
