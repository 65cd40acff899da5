"""The bench for RTL: passes as data, the engines that play them, and the scoreboard."""
