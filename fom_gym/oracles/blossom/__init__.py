"""Maximum-weight matching on general graphs."""
