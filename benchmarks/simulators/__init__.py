"""`auto` beside its peers on noisy problems whose models other people wrote."""
