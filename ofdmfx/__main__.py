"""`python -m ofdmfx`."""

from ofdmfx.cli import main

if __name__ == "__main__":
    main()
