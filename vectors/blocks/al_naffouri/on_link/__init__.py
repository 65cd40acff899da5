"""The datapaths that these blocks have on a link by name."""
