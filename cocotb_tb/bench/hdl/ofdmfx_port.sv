// One stream of the bench. It plays the steps in NAME.steps and writes down what the design does.
// The bench calls `drive` while the clock is low, and `sample` just before it rises.
`timescale 1ns / 1ps
module ofdmfx_port #(
    parameter NAME = "",
    parameter bit IS_INPUT = 0,
    parameter int WIDTH = 8,  // of a payload: a byte with last and first, then other sidebands, then data
    parameter int FRAME_BEATS = 1,
    parameter bit FRAMED = 0,  // a frame starts at a pulse on first, and no valid marks it
    parameter bit SCHEDULED = 0,  // only the steps tell when a beat is there
    parameter bit QUIET_IN_RESET = 0,
    parameter int READY_LATENCY = 0,  // valid may be high only this long after ready was, and then a beat moves
    parameter bit CHECKS = 0,  // compare with NAME.beats and NAME.due, in place of writing a trace
    parameter bit JUNK = 1,  // on an idle input's pins, which otherwise show its next beat
    parameter logic [WIDTH-1:0] JUNK_A = 0,
    parameter logic [WIDTH-1:0] JUNK_B = 0
) (
    input wire [WIDTH-1:0] payload,  // an output's
    input wire [255:0] user,
    input wire valid,
    input wire ready
);
  localparam logic [3:0] BEAT = 0, UNSTABLE = 1, DROPPED = 2, UNKNOWN_VALID = 3, UNKNOWN_READY = 4, VALID_IN_RESET = 5;
  localparam logic [3:0] UNREADY = 6;
  localparam int ELAPSED = 0, OFFERED = 1, STILL = 2;
  localparam int LINE_BITS = CHECKS && !IS_INPUT ? 2 * WIDTH : WIDTH;  // an expected payload comes with a mask

  logic [WIDTH-1:0] driven = 0;  // an input's payload
  logic active = 0;  // an input's valid, or an output's ready
  logic pending = 0;  // a beat is on offer, and has not moved
  logic fetched = 0;  // `line` holds an input's next beat
  logic moves = 0, pausing = 0, failed = 0, flip = 0, timed = 0;
  logic [16:0] grants = 1;  // bit k is ready as it was k cycles ago, and bit 0 is set
  longint moved = 0, needed = 0, limit = 0, steps_left = 0, next_line = 0;
  longint paused = 0, taken_before = 0, longest = 0, taken_meanwhile = 0, pushed_back = 0;
  logic [31:0] pause = 0, ending = 0, mask = 0, left = 0, position = 0;
  logic [LINE_BITS-1:0] line = 0;
  logic [WIDTH+255:0] shown = 0;
  int steps = 0, beats = 0, due = 0, trace = 0;

  // A file that is missing or short must never pass.
  task require(input bit read);
    if (!read) begin
      $display("OFDMFX FAIL: a file of the bench is missing or short, for the port %0s", NAME);
      $fatal(1);
    end
  endtask

  task open_trace(input int number);
    if (trace != 0) $fclose(trace);
    if (!CHECKS) trace = $fopen($sformatf("%0s.%0d.trace", NAME, number), "w");
  endtask

  task next_step;
    logic [159:0] step;
    {pause, ending, mask, left} = {64'd0, 32'hffffffff, 32'd0};
    paused = 0;
    if (steps_left > 0) begin
      require($fscanf(steps, "%h", step) == 1);
      {pause, ending, mask, left, position} = step;
      steps_left -= 1;
      if (beats != 0 && next_line != 64'(position)) require($fseek(beats, position * (LINE_BITS / 4 + 1), 0) == 0);
      next_line = 64'(position);
    end
  endtask

  task begin_run(input int runs, input bit first_run);
    int first_step;
    if (first_run) begin
      steps = $fopen($sformatf("%0s.steps", NAME), "r");
      if (IS_INPUT || CHECKS) beats = $fopen($sformatf("%0s.beats", NAME), "r");
      if (!IS_INPUT && CHECKS) due = $fopen($sformatf("%0s.due", NAME), "r");
      require(steps != 0 && (beats != 0 || !(IS_INPUT || CHECKS)) && (due != 0 || IS_INPUT || !CHECKS));
    end
    require($fscanf(runs, "%d %d %d %d", first_step, steps_left, needed, limit) == 4);
    require($fseek(steps, first_step * 41, 0) == 0);
    {active, pending, fetched, moves, pausing, timed} = {5'b0, first_run};
    {moved, longest, taken_meanwhile, pushed_back} = 0;
    grants = 1;
    next_step;
  endtask

  task fetch;
    require($fscanf(beats, "%h", line) == 1);
    next_line += 1;
  endtask

  // With no Python to judge a trace, anything but the expected beat in its due cycle is a failure.
  task check(input logic [3:0] what, input longint cycle, input longint start);
    longint wanted;
    wanted = -1;
    if (what == BEAT && left > 0) fetch;
    if (what == BEAT && left > 0 && timed) require($fscanf(due, "%d", wanted) == 1);
    if (what != BEAT || left == 0 || (payload & line[LINE_BITS-1-:WIDTH]) !== line[WIDTH-1:0]
        || (wanted >= 0 && (start < 0 || cycle - start != wanted))) begin
      if (!failed)
        $display("%0s on %0s, beat %0d, cycle %0d: got %h, expected %h",
                 what == BEAT ? "a wrong, extra or untimely beat" : "a breach of the handshake      ",
                 NAME, moved, cycle, payload, line[WIDTH-1:0]);
      failed = 1;
    end
  endtask

  task record(input logic [3:0] what, input longint cycle, input longint start);
    if (CHECKS) check(what, cycle, start);
    else $fwrite(trace, "%h%h\n", {what, cycle[43:0]}, payload);
  endtask

  task idle;
    flip = !flip;
    if (!JUNK && !fetched && !pending && left > 0) begin
      fetch;
      fetched = 1;
    end
    driven = line[WIDTH-1:0] ^ (!JUNK ? '0 : flip ? JUNK_A : JUNK_B);
    driven[WIDTH-8] = 0;
  endtask

  function bit about_to_move();
    return IS_INPUT ? pause == 0 && ready === 1 : valid === 1;
  endfunction

  task in_reset(input bit judged, input longint cycle);
    if (QUIET_IN_RESET && judged && valid !== 0) record(VALID_IN_RESET, cycle, -1);
  endtask

  task drive;
    if (!IS_INPUT) active = SCHEDULED || (pause == 0 && mask[0]);
    else begin
      if (!pending) begin
        pending = pause == 0 && mask[0] && left > 0;
        if (pending) begin
          if (!fetched) fetch;
          fetched = 0;
          driven = line[WIDTH-1:0];
        end else idle;
      end
      active = pending && grants[READY_LATENCY];
    end
  endtask

  // `still` counts the cycles in which no port has moved, past those that the design may spend at work.
  task sample(input longint cycle, input longint start, input longint still, input longint taken,
                        input bit blocked);
    logic offered;
    moves = 0;
    offered = 0;
    if (IS_INPUT) begin
      if (pending && ready !== 0 && ready !== 1) record(UNKNOWN_READY, cycle, start);
      moves = active && (READY_LATENCY > 0 || ready === 1);
      if (moves) pending = 0;
    end else if (moved < limit) begin
      offered = SCHEDULED ? start >= 0 : FRAMED && moved % 64'(FRAME_BEATS) == 0 ? valid && payload[WIDTH-8] : valid;
      if (offered === 0) begin
        if (pending) record(DROPPED, cycle, start);
        pending = 0;
      end else if (offered !== 1) begin
        record(UNKNOWN_VALID, cycle, start);
        offered = 0;
      end else if (!grants[READY_LATENCY]) record(UNREADY, cycle, start);
      else if (!SCHEDULED || pause == 0) begin
        if (!pending) record(BEAT, cycle, start);
        else if ({user, payload} !== shown) record(UNSTABLE, cycle, start);
        moves = READY_LATENCY > 0 || ready;
        pending = !moves;
        if (pending) shown = {user, payload};
      end
    end
    if (READY_LATENCY > 0) grants = {grants[15:1], ready === 1, 1'b1};
    mask = {mask[0], mask[31:1]};
    pausing = pause > 0 && (ending != OFFERED || offered);
    if (pausing) begin
      if (paused == 0) taken_before = taken;
      paused += 1;
      pause = ending != STILL ? pause - 1 : still >= 64'(pause) && still >= 0 ? 0 : pause;
      if (pause == 0 && paused > longest)
        {longest, taken_meanwhile, pushed_back} = {paused, taken - taken_before, 64'(blocked)};
    end
    if (moves) begin
      moved += 1;
      if (left == 1) next_step;
      else if (left > 0) left -= 1;
    end
  endtask
endmodule
