"""Which trials come next: `wide` finds the right region, `local` finishes there, and `policy` picks one."""
