-- One stream of the bench, as ofdmfx_port.sv has it, in the VHDL that 1993 and 2008 share.
-- The bench calls `drive` while the clock is low, and `sample` just before it rises.
library ieee;
use ieee.std_logic_1164.all;
use std.textio.all;

package ofdmfx_port is
  type stream is record
    is_input, framed, scheduled : boolean;
    frame_beats, ready_latency  : natural;
    active                      : boolean;  -- an input's valid, or an output's ready
    pending                     : boolean;  -- a beat is on offer, and has not moved
    moves, pausing, flip        : boolean;
    moved, needed, limit        : natural;
    steps_left, steps_read      : natural;
    pause, ending, left, turn   : natural;  -- `turn` is the bit of `mask` for this cycle
    mask                        : std_ulogic_vector(31 downto 0);
    position, loaded            : natural;  -- the next beat to play, and how many `words` holds
    words                       : line;     -- VHDL cannot seek in a file, so what has been read is kept
    grants                      : natural;  -- ready in the last cycles, the latest lowest
    paused, taken_before, longest, taken_meanwhile, pushed_back : natural;
  end record;

  constant VALID_IN_RESET : natural := 5;

  function level(high : boolean) return std_ulogic;
  function is_high(pin : std_ulogic) return boolean;
  procedure begin_run(s : inout stream; runs : inout line; file steps : text);
  procedure idle(s : inout stream; beat, junk_a, junk_b : std_ulogic_vector; driven : out std_ulogic_vector);
  procedure drive(s : inout stream);
  procedure drive(s : inout stream; file beats : text; beat : inout std_ulogic_vector;
                  junk_a, junk_b : std_ulogic_vector; driven : inout std_ulogic_vector);
  procedure note(file trace : text; what, cycle : natural; payload : std_ulogic_vector);
  procedure sample(s : inout stream; file steps, trace : text; payload, user : std_ulogic_vector;
                   valid, ready : std_ulogic; shown : inout std_ulogic_vector;
                   cycle, start, still, taken : integer; blocked : boolean);
end ofdmfx_port;

package body ofdmfx_port is
  constant BEAT_EVENT    : natural := 0;
  constant UNSTABLE      : natural := 1;
  constant DROPPED       : natural := 2;
  constant UNKNOWN_VALID : natural := 3;
  constant UNKNOWN_READY : natural := 4;
  constant UNREADY       : natural := 6;
  constant UNTIL_OFFERED : natural := 1;
  constant UNTIL_STILL   : natural := 2;
  constant DIGITS        : string(1 to 16) := "0123456789abcdef";

  type weights is array (std_ulogic) of natural;
  constant WEIGHT : weights := ('0' | 'L' => 0, '1' | 'H' => 1, others => 16);
  type nibbles is array (0 to 15) of std_ulogic_vector(3 downto 0);
  constant NIBBLE : nibbles := ("0000", "0001", "0010", "0011", "0100", "0101", "0110", "0111",
                                "1000", "1001", "1010", "1011", "1100", "1101", "1110", "1111");

  function level(high : boolean) return std_ulogic is
  begin
    if high then return '1'; end if;
    return '0';
  end level;

  function is_high(pin : std_ulogic) return boolean is
  begin
    return WEIGHT(pin) = 1;
  end is_high;

  function digit(symbol : character) return natural is
  begin
    if symbol <= '9' then return character'pos(symbol) - character'pos('0'); end if;
    return character'pos(symbol) - character'pos('a') + 10;
  end digit;

  function number(hex : string) return natural is
    variable value : natural := 0;
  begin
    for k in hex'range loop
      value := 16 * value + digit(hex(k));
    end loop;
    return value;
  end number;

  procedure decode(hex : string; bits : out std_ulogic_vector) is
    variable high : integer := bits'high;
  begin
    for k in hex'range loop
      bits(high downto high - 3) := NIBBLE(digit(hex(k)));
      high := high - 4;
    end loop;
  end decode;

  procedure next_step(s : inout stream; file steps : text) is
    variable row : line;
    variable hex : string(1 to 40) := "0000000000000000ffffffff0000000000000000";
  begin
    if s.steps_left > 0 then
      readline(steps, row);
      hex := row.all;
      deallocate(row);
      s.steps_left := s.steps_left - 1;
      s.steps_read := s.steps_read + 1;
    end if;
    s.pause := number(hex(1 to 8));
    s.ending := number(hex(9 to 16));
    decode(hex(17 to 24), s.mask);
    s.left := number(hex(25 to 32));
    s.position := number(hex(33 to 40));
    s.turn := 0;
    s.paused := 0;
  end next_step;

  procedure begin_run(s : inout stream; runs : inout line; file steps : text) is
    variable first_step : natural;
    variable row        : line;
  begin
    read(runs, first_step);
    read(runs, s.steps_left);
    read(runs, s.needed);
    read(runs, s.limit);
    while s.steps_read < first_step loop
      readline(steps, row);
      s.steps_read := s.steps_read + 1;
    end loop;
    deallocate(row);
    s.active := false;
    s.pending := false;
    s.moves := false;
    s.pausing := false;
    s.moved := 0;
    s.longest := 0;
    s.taken_meanwhile := 0;
    s.pushed_back := 0;
    s.grants := 0;
    next_step(s, steps);
  end begin_run;

  function granted(grants, ready_latency : natural) return boolean is
  begin
    return ready_latency = 0 or grants / 2 ** (ready_latency - 1) mod 2 = 1;
  end granted;

  procedure idle(s : inout stream; beat, junk_a, junk_b : std_ulogic_vector; driven : out std_ulogic_vector) is
  begin
    s.flip := not s.flip;
    if s.flip then driven := beat xor junk_a; else driven := beat xor junk_b; end if;
    driven(driven'high - 7) := '0';
  end idle;

  procedure drive(s : inout stream) is
  begin
    s.active := s.scheduled or (s.pause = 0 and s.mask(s.turn) = '1');
  end drive;

  procedure drive(s : inout stream; file beats : text; beat : inout std_ulogic_vector;
                  junk_a, junk_b : std_ulogic_vector; driven : inout std_ulogic_vector) is
    constant SIZE : natural := beat'length / 4;
    variable row  : line;
  begin
    if not s.pending then
      s.pending := s.pause = 0 and s.mask(s.turn) = '1' and s.left > 0;
      if s.pending then
        while s.loaded <= s.position loop
          readline(beats, row);
          s.words(s.loaded * SIZE + 1 to (s.loaded + 1) * SIZE) := row.all;
          s.loaded := s.loaded + 1;
        end loop;
        deallocate(row);
        decode(s.words(s.position * SIZE + 1 to (s.position + 1) * SIZE), beat);
        s.position := s.position + 1;
        driven := beat;
      else
        idle(s, beat, junk_a, junk_b, driven);
      end if;
    end if;
    s.active := s.pending and granted(s.grants, s.ready_latency);
  end drive;

  procedure note(file trace : text; what, cycle : natural; payload : std_ulogic_vector) is
    alias bits     : std_ulogic_vector(0 to payload'length - 1) is payload;
    variable row   : line := new string(1 to 12 + payload'length / 4);
    variable value : natural := cycle;
  begin
    row(1) := DIGITS(what + 1);
    for k in 12 downto 2 loop
      row(k) := DIGITS(value mod 16 + 1);
      value := value / 16;
    end loop;
    for k in 0 to payload'length / 4 - 1 loop
      value := 8 * WEIGHT(bits(4 * k)) + 4 * WEIGHT(bits(4 * k + 1)) + 2 * WEIGHT(bits(4 * k + 2))
               + WEIGHT(bits(4 * k + 3));
      if value < 16 then row(13 + k) := DIGITS(value + 1); else row(13 + k) := 'x'; end if;
    end loop;
    writeline(trace, row);
    deallocate(row);
  end note;

  -- `still` counts the cycles in which no port has moved, past those that the design may spend at work.
  procedure sample(s : inout stream; file steps, trace : text; payload, user : std_ulogic_vector;
                   valid, ready : std_ulogic; shown : inout std_ulogic_vector;
                   cycle, start, still, taken : integer; blocked : boolean) is
    variable offered : std_ulogic := '0';
  begin
    s.moves := false;
    if s.is_input then
      if s.pending and WEIGHT(ready) > 1 then note(trace, UNKNOWN_READY, cycle, payload); end if;
      s.moves := s.active and (s.ready_latency > 0 or WEIGHT(ready) = 1);
      s.pending := s.pending and not s.moves;
    elsif s.moved < s.limit then
      offered := to_x01(valid);
      if s.scheduled then
        offered := level(start >= 0);
      elsif s.framed and s.moved mod s.frame_beats = 0 then
        offered := offered and payload(payload'left + 7);
      end if;
      if offered = '0' then
        if s.pending then note(trace, DROPPED, cycle, payload); end if;
        s.pending := false;
      elsif offered /= '1' then
        note(trace, UNKNOWN_VALID, cycle, payload);
      elsif not granted(s.grants, s.ready_latency) then
        note(trace, UNREADY, cycle, payload);
      elsif not s.scheduled or s.pause = 0 then
        if not s.pending then
          note(trace, BEAT_EVENT, cycle, payload);
        elsif to_x01(user & payload) /= shown then
          note(trace, UNSTABLE, cycle, payload);
        end if;
        s.moves := s.ready_latency > 0 or WEIGHT(ready) = 1;
        s.pending := not s.moves;
        if s.pending then shown := to_x01(user & payload); end if;
      end if;
    end if;
    s.grants := (2 * s.grants + WEIGHT(ready) mod 2) mod 2 ** 16;
    s.turn := (s.turn + 1) mod 32;
    s.pausing := s.pause > 0 and (s.ending /= UNTIL_OFFERED or offered = '1');
    if s.pausing then
      if s.paused = 0 then s.taken_before := taken; end if;
      s.paused := s.paused + 1;
      if s.ending /= UNTIL_STILL then
        s.pause := s.pause - 1;
      elsif still >= s.pause then
        s.pause := 0;
      end if;
      if s.pause = 0 and s.paused > s.longest then
        s.longest := s.paused;
        s.taken_meanwhile := taken - s.taken_before;
        s.pushed_back := boolean'pos(blocked);
      end if;
    end if;
    if s.moves then
      s.moved := s.moved + 1;
      if s.left = 1 then next_step(s, steps); elsif s.left > 0 then s.left := s.left - 1; end if;
    end if;
  end sample;
end ofdmfx_port;
