"""Virtual JK boards and balancers."""
