"""Object files, libraries and images, and the linker that puts them in memory."""
