-- tile-linear, written from its page in the manual, with the port names of another house style.
-- It takes a whole slot, then gives it back. The tables are the packages of `ofdmfx export --format vhdl`.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity tile_estimator is
  generic (ROUND : boolean := true);  -- false is the commonest bug: floor in place of rounding
  port (
    aclk, aresetn : in  std_logic;
    din_i, din_q  : in  signed(15 downto 0);
    din_vld       : in  std_logic;
    din_rdy       : out std_logic;
    dout          : out std_logic_vector(31 downto 0);  -- real & imaginary
    dout_vld      : out std_logic;
    dout_rdy      : in  std_logic;
    dout_eof      : out std_logic);
end entity;

architecture rtl of tile_estimator is
  constant TILES : positive := work.pilots_pkg.DEPTH / 4;
  constant ROW   : positive := 4 * TILES;
  constant TONES : positive := 3 * ROW;

  -- Integers synthesise as `signed` does, and GHDL computes with them many times faster.
  subtype part is integer range -32768 to 32767;
  type slot is array (0 to TONES - 1) of part;
  signal re, im  : slot;
  signal count   : natural range 0 to TONES - 1;
  signal sending : std_logic;

  function narrow(value : integer; shift : natural) return part is
    variable wide : integer := value;
  begin
    if ROUND and shift > 0 then
      wide := wide + 2 ** (shift - 1);
    end if;
    wide := (wide - wide mod 2 ** shift) / 2 ** shift;
    return maximum(minimum(wide, part'high), part'low);
  end function;

  -- The line between the two pilots of a tile, in outer symbol 0 or 1.
  function edge(y : slot; outer, tone : natural) return part is
    variable sum, ls : integer := 0;
  begin
    for side in 0 to 1 loop
      ls := y(2 * ROW * outer + tone / 4 * 4 + 3 * side);
      if to_integer(signed(work.pilots_pkg.WORDS((2 * outer + side) * TILES + tone / 4))) < 0 then
        ls := -ls;
      end if;
      sum := sum + to_integer(signed(work.weights_pkg.WORDS(2 * (tone mod 4) + side))) * narrow(ls, 0);
    end loop;
    return narrow(sum, 14);
  end function;

  function estimate(y : slot; index : natural) return std_logic_vector is
    constant symbol : natural := index / ROW;
    constant a      : part    := edge(y, symbol / 2, index mod ROW);
    constant b      : part    := edge(y, (symbol + 1) / 2, index mod ROW);
  begin
    return std_logic_vector(to_signed(narrow(a + b, 1), 16));
  end function;
begin
  din_rdy  <= not sending;
  dout_vld <= sending;
  dout_eof <= '1' when count = TONES - 1 else '0';
  dout     <= estimate(re, count) & estimate(im, count) when sending = '1' else (others => '0');

  process (aclk)
  begin
    if rising_edge(aclk) then
      if din_vld and din_rdy then
        re(count) <= to_integer(din_i);
        im(count) <= to_integer(din_q);
      end if;
      if aresetn = '0' then
        count   <= 0;
        sending <= '0';
      elsif (din_vld and din_rdy) or (dout_vld and dout_rdy) then
        count   <= (count + 1) mod TONES;
        sending <= sending xor dout_eof;
      end if;
    end if;
  end process;
end architecture;
