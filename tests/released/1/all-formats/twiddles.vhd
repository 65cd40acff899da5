-- twiddles: complex {imaginary, real}, fxp-s13/11, shape [4]
library ieee;
use ieee.std_logic_1164.all;
package twiddles_pkg is
constant DEPTH : positive := 4;
constant WIDTH : positive := 32;
type words_t is array (0 to DEPTH - 1) of std_logic_vector(WIDTH - 1 downto 0);
constant WORDS : words_t := (
x"00000800",
x"fa5805a8",
x"f8000000",
x"fa58fa58");
end package;
