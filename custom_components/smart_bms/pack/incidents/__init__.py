"""What a pack did around its trips: kept, stored and put into words."""
