"""Virtual time, a virtual radio and access to the captures."""
