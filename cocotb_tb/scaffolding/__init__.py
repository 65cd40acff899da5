"""What a user starts from: a skeleton of a block, or a draft of a port map."""
