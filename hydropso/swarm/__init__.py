"""The search: ask/tell engines that minimise in the unit cube and do no I/O."""
