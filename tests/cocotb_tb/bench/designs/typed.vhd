-- A DFT of 8 points with a record, integers and a boolean for ports, and a real generic.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

package samples is
  type iq is record
    i, q : signed(15 downto 0);
  end record;
end package;

library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use ieee.math_real.all;
use work.samples.all;

entity Typed is
  generic (GAIN : real := 1.0; N : positive := 8);
  port (
    Clk, Rst : in std_logic;
    din : in iq;
    din_valid : in boolean;
    dout_re, dout_im : out integer;
    dout_valid : out std_logic
  );
end entity;

architecture model of Typed is
  type frame is array (0 to N - 1) of iq;
begin
  process (Clk)
    variable filling, full : frame;
    variable taken, given : natural := N;
    variable re, im, angle : real;
  begin
    if rising_edge(Clk) then
      dout_valid <= '0';
      if Rst = '1' then
        taken := 0;
        given := N;
      elsif given < N then
        re := 0.0;
        im := 0.0;
        for k in full'range loop
          angle := math_2_pi * real(k * given) / real(N);
          re := re + real(to_integer(full(k).i)) * cos(angle) + real(to_integer(full(k).q)) * sin(angle);
          im := im + real(to_integer(full(k).q)) * cos(angle) - real(to_integer(full(k).i)) * sin(angle);
        end loop;
        dout_re <= integer(re * GAIN);
        dout_im <= integer(im * GAIN);
        dout_valid <= '1';
        given := given + 1;
      end if;
      if Rst = '0' and din_valid then
        filling(taken) := din;
        taken := (taken + 1) mod N;
        if taken = 0 then
          full := filling;
          given := 0;
        end if;
      end if;
    end if;
  end process;
end architecture;
