/* The Wiener estimator that learns its channel's statistics. It serves a link by name, and the block's own. */
#define FX_ROW FX_J
#include "fx_completion.h"
#include "fx_fft.h"
#include "fx_grid_pilots.h"
#include "fx_matvec.h"
#include "fx_motion.h"

#define PARTS (FX_M > 1 ? 2 : 1)
enum { NOISE_MEMORY = 3, LEVEL_MEMORY = 4, ATTACK = 2 * FX_OCTAVE, FIRST_LEVEL = 3 * FX_OCTAVE, MOST_LIFT = 15 };
enum { BAR_MEMORY = 5, MARGIN = 5 * FX_OCTAVE / 2, FIRST_BAR = FX_OCTAVE, BAR_STEP = FX_OCTAVE / 2, MOST_STEADY = 256 };
enum { NOISE_DROP = 5 * FX_OCTAVE / 2, LEAST_BELOW = 5 * FX_OCTAVE / 2, MOST_BELOW = 4 * FX_OCTAVE };
enum { MOST_WIDENING = 4 * FX_OCTAVE, MOST_NARROWING = 8 * FX_OCTAVE, NARROWING_MEMORY = 4 };

typedef struct {
  fx_motion motion;
  fx_history history;
  fx_weights weights[2]; /* those in use, and those that are being factored */
  int32_t lifts[FX_DEPTH], noises[FX_DEPTH], floors[FX_DEPTH]; /* of each row of the history */
  int32_t in_use, slice, turn, count, noise, waiting;          /* the last is the phase of a row yet to be learnt, or -1 */
  int32_t steady, bar;                                         /* the rows since a jump; the misfit that shows one */
  int32_t seen, least;                                         /* the last row's own noise; the least class, times 256 */
  cx16 samples[FX_RX * FX_SAMPLES], probes[FX_RX * FX_PROBES];
  int16_t levels[FX_J];
} memory;

typedef struct {
  cx32 sums[FX_RX][2][FX_J];
  cx16 ls[FX_RX][FX_W], x[FX_RX][FX_J], work[FX_J + FX_E], window[FX_S][FX_RX][FX_J], gains[PARTS][FX_J];
  cx16 spread[FX_POINTS], knots[FX_POINTS], runs[FX_RUNS + FX_RUN], joined[PARTS][FX_RUNS * FX_STEP];
} workspace;

const size_t fx_state_bytes = sizeof(memory), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) {
  memory *m = state;
  fx_motion_reset(&m->motion);
  fx_history_reset(&m->history);
  for (int row = 0; row < FX_DEPTH; row++) {
    m->lifts[row] = MOST_LIFT;
    m->noises[row] = FX_SILENCE;
    m->floors[row] = 0;
  }
  for (int j = 0; j < FX_J; j++) m->levels[j] = FIRST_LEVEL;
  fx_weights_begin(&m->weights[1], m->levels);
  fx_weights_advance(&m->weights[1], FX_ENTRIES);
  for (int j = 0; j < FX_J; j++) m->levels[j] = 0;
  m->in_use = m->slice = m->turn = m->count = m->noise = m->seen = m->least = 0;
  m->steady = MOST_STEADY;
  m->bar = FIRST_BAR;
  m->waiting = -1;
}

/* Leaves a pilot symbol's fit in the newest row, with its lift, its samples and its probes. */
static void project(memory *m, workspace *w, const cx16 *y, const cx16 *pilots, int pattern) {
  int32_t bits = 0, lift;
  fx_least_squares(y, pilots, pattern, w->ls);
  for (int r = 0; r < FX_RX; r++)
    for (int p = 0; p < FX_W; p++) {
      int32_t re = fx_re(w->ls[r][p]), im = fx_im(w->ls[r][p]);
      bits |= (re ^ (re >> 31)) | (im ^ (im >> 31));
    }
  m->lifts[m->history.newest] = lift = 15 - fx_bit_length(bits);
  for (int r = 0; r < FX_RX; r++) {
    for (int p = 0; p < FX_W; p++) w->ls[r][p] = fx_cnarrow16(fx_widen(w->ls[r][p]), -lift);
    fx_matvec(fx_table_to_fit + pattern * FX_J * FX_W, FX_J, FX_W, w->ls[r], FX_TO_FIT_FRAC + FX_LS_FRAC - FX_FIT_FRAC,
              m->history.rows[m->history.newest][r], 1);
    fx_matvec(fx_table_to_samples + pattern * FX_SAMPLES * FX_W, FX_SAMPLES, FX_W, w->ls[r],
              FX_TO_SAMPLES_FRAC + FX_LS_FRAC - FX_SAMPLES_FRAC, m->samples + r * FX_SAMPLES, 1);
    fx_matvec(fx_table_to_probes + pattern * FX_PROBES * FX_W, FX_PROBES, FX_W, w->ls[r],
              FX_TO_PROBES_FRAC + FX_LS_FRAC - FX_PROBES_FRAC, m->probes + r * FX_PROBES, 1);
  }
}

/* Sets the newest row's noise and floor. Returns the floor in the units of that row's words. */
static int32_t learn_noise(memory *m, int64_t probe_energy) {
  int row = m->history.newest, lifted = 2 * FX_OCTAVE * m->lifts[row];
  int32_t seen = fx_log(probe_energy) - fx_table_probe_gain[0] - 2 * FX_OCTAVE * FX_PROBES_FRAC - lifted;
  if (seen - m->noise < -fx_table_noise_fall[0] || seen - m->noise > fx_table_noise_rise[0])
    m->noise = seen;
  else if (fx_larger(seen, m->seen) < m->noise - NOISE_DROP)
    m->noise = fx_larger(seen, m->seen);
  else
    m->noise = (int32_t)fx_averaged(m->noise, seen, m->count, NOISE_MEMORY);
  m->seen = seen;
  m->noises[row] = m->noise;
  m->floors[row] = fx_larger(m->noise + fx_table_noise_gain[0], fx_table_least_noise[0] - lifted);
  return m->floors[row] + lifted + 2 * FX_OCTAVE * FX_FIT_FRAC;
}

/* Completes the newest row, which arrived at this phase, and learns from it. */
static void learn(memory *m, workspace *w, int phase) {
  cx16(*row)[FX_J] = m->history.rows[m->history.newest], (*x)[FX_J];
  int64_t probe_energy = fx_energy(m->probes, FX_RX * FX_PROBES), energy = 0;
  int renews = m->turn == 0, stale, jumped;
  int32_t floor, half;
  m->count = fx_smaller(m->count + 1, FX_LONGEST_COUNT);
  m->turn = m->turn + 1 < fx_table_renewal[0] ? m->turn + 1 : 0;
  floor = learn_noise(m, probe_energy);
  if (renews) fx_weights_advance(&m->weights[m->in_use ^= 1], FX_ENTRIES);
  for (int r = 0; r < FX_RX; r++) energy += fx_complete(&m->weights[m->in_use], row[r], w->work, w->x[r]);
  stale = fx_log(energy) > floor + fx_table_stale_limit[0] + 2 * FX_OCTAVE * fx_table_finer[0];
  x = stale ? row : w->x;
  half = fx_exp(fx_smaller(floor - FX_OCTAVE, 30 * FX_OCTAVE));
  for (int j = 0; j < FX_J; j++) {
    int64_t total = half;
    int32_t seen;
    for (int r = 0; r < FX_RX; r++) {
      total += fx_power(x[r][j]);
      row[r][j] = fx_cnarrow16(fx_mul(x[r][j], fx_table_centring[fx_table_patterns[phase] * FX_J + j]), FX_CENTRING_FRAC);
    }
    seen = fx_log(total < INT32_MAX ? total : INT32_MAX) - floor;
    m->levels[j] = (int16_t)fx_larger((int32_t)fx_averaged(m->levels[j], seen, m->count, LEVEL_MEMORY), seen - ATTACK);
  }
  if (renews) {
    fx_weights_begin(&m->weights[!m->in_use], m->levels);
    m->slice = 0;
  }
  jumped = fx_motion_take(&m->motion, m->samples, probe_energy, m->lifts[m->history.newest], stale, fx_table_gaps[phase]);
  m->steady = jumped ? 0 : fx_smaller(m->steady + 1, MOST_STEADY);
}

/* The place in the history of row s of a window. `first` is where that window starts in the tables. */
static int row_of(const memory *m, int first, int s) {
  int row = m->history.newest - (m->waiting >= 0) - fx_table_ages[first + s];
  return row < 0 ? row + FX_DEPTH : row;
}

/* Fills w->sums for this class of spread, and gives their lift. Returns the log of the misfit over its limit. */
static int32_t filter(const memory *m, workspace *w, int phase, int spread, int *lift) {
  int lines = spread == FX_SPREADS, first = (lines * FX_PHASES + phase) * FX_S, rows = lines ? fx_smaller(FX_S, 2) : FX_S;
  int64_t misfit = 0;
  *lift = MOST_LIFT;
  for (int s = 0; s < rows; s++) *lift = fx_smaller(*lift, m->lifts[row_of(m, first, s)]);
  for (int s = 0; s < rows; s++) {
    int row = row_of(m, first, s), down = FX_TURNS_FRAC + m->lifts[row] - *lift;
    cx16 back = fx_turn(-m->motion.shift * fx_table_offsets[first + s]);
    for (int r = 0; r < FX_RX; r++)
      for (int j = 0; j < FX_J; j++) w->window[s][r][j] = fx_cnarrow16(fx_mul_table(m->history.rows[row][r][j], back), down);
  }
  for (int j = 0; j < FX_J; j++) {
    int snr = fx_clamp((m->levels[j] + FX_OCTAVE / 4) >> 7, 0, FX_SNRS - 1);
    const int16_t *taps = fx_table_taps + ((phase * (FX_SPREADS + 1) + spread) * FX_SNRS + snr) * 3 * FX_S;
    for (int r = 0; r < FX_RX; r++)
      for (int kind = 0; kind < 3; kind++) {
        cx32 sum = {0, 0};
        for (int s = 0; s < rows; s++) sum = fx_cadd(sum, fx_mul_by(w->window[s][r][j], taps[kind * FX_S + s]));
        if (kind < 2)
          w->sums[r][kind][j] = fx_cnarrow32(sum, FX_FIT_FRAC + FX_TAPS_FRAC - FX_SUMS_FRAC);
        else
          misfit += fx_power(fx_cnarrow16(sum, FX_TAPS_FRAC));
      }
  }
  if (lines) return 0;
  return fx_log(misfit) - 2 * FX_OCTAVE * (*lift + FX_FIT_FRAC) - m->floors[row_of(m, first, 0)] - fx_table_misfit_limit[0];
}

/* The next least class of spread, from the logs of the misfit and of the loss over their limits. */
static int32_t least_class(int32_t least, int learnt, int32_t excess, int32_t loss) {
  int32_t target = fx_clamp(0, loss - MOST_BELOW, loss - LEAST_BELOW);
  int32_t error = fx_clamp(fx_smaller(excess - target, loss), -MOST_NARROWING, MOST_WIDENING);
  if (error > 0) return fx_smaller(fx_larger(least, learnt * FX_OCTAVE) + error, (FX_SPREADS - 1) * FX_OCTAVE);
  return fx_larger(least + (error >> NARROWING_MEMORY), 0);
}

/* Fills w->gains from one antenna's sums, so small that no knot can overflow. Returns the shift that this took. */
static int scale(workspace *w, int r, int shift) {
  int32_t per_mean = (fx_table_slope_gains[1] * shift + FX_TURN / 2) >> 10;
  uint32_t factors = _pack2((uint32_t)per_mean, (uint32_t)fx_table_slope_gains[0]);
  int64_t total = 0;
  int down;
  for (int kind = 0; kind < 2; kind++)
    for (int j = 0; j < FX_J; j++) {
      int64_t re = w->sums[r][kind][j].re, im = w->sums[r][kind][j].im;
      total += (re < 0 ? -re : re) + (im < 0 ? -im : im);
    }
  down = fx_larger(fx_bit_length(total + (total >> 3)) - 15, 0);
  for (int j = 0; j < FX_J; j++) {
    cx16 mean = w->gains[0][j] = fx_cnarrow16(w->sums[r][0][j], down);
    if (PARTS > 1) {
      cx16 change = fx_cnarrow16(w->sums[r][1][j], down);
      cx32 slope = fx_cx32(_dotpn2(_packhl2(mean, change), factors), _dotp2(_packlh2(mean, change), factors));
      w->gains[PARTS - 1][j] = fx_cnarrow16(slope, FX_SLOPE_GAINS_FRAC);
    }
  }
  return down;
}

/* Writes one antenna's bands from w->gains. */
static void on_tones(workspace *w, int exponent, cx16 *bands) {
  for (int i = 0; i < FX_POINTS; i++) w->spread[i] = 0;
  for (int part = 0; part < PARTS; part++) {
    for (int j = 0; j < FX_J; j++) w->spread[fx_table_numbers[j]] = w->gains[part][j];
    fx_fft(w->spread, FX_POINTS, fx_table_twiddles, FX_TWIDDLES_FRAC, 0, 0, w->knots);
    for (int i = 0; i < FX_RUNS + FX_RUN; i++) w->runs[i] = w->knots[(fx_table_first_knot[0] + i) & (FX_POINTS - 1)];
    for (int run = 0; run < FX_RUNS; run++)
      fx_matvec(fx_table_joins, FX_STEP, FX_RUN, w->runs + run, FX_JOINS_FRAC, w->joined[part] + run * FX_STEP, 1);
  }
  for (int k = 0; k < FX_TONES; k++)
    for (int d = 0; d < FX_M; d++) {
      int place = fx_table_tones[k], shift = FX_JOINED_FRAC + FX_DIAGONALS_FRAC - FX_BANDS_FRAC + exponent;
      *bands++ = place < 0 ? 0 : fx_cnarrow16(fx_mul_by(w->joined[d != FX_M / 2][place], fx_table_diagonals[d]), shift);
    }
}

static void estimate(memory *m, workspace *w, const cx16 *y, const cx16 *pilots, cx16 *bands, int32_t *noise) {
  int phase = fx_history_advance(&m->history), lift = 0;
  const int16_t *ages = fx_table_ages + phase * FX_S;
  int16_t classes[2];
  if (fx_table_patterns[phase] >= 0) {
    project(m, w, y, pilots, fx_table_patterns[phase]);
    m->waiting = phase;
  }
  if (m->waiting >= 0 && (m->waiting != phase || !fx_table_late[0])) {
    learn(m, w, m->waiting);
    m->waiting = -1;
  }
  if (fx_table_idle[phase] && m->slice < fx_table_slices[0])
    fx_weights_advance(&m->weights[!m->in_use], ++m->slice * (FX_ENTRIES / fx_table_slices[0] + 1));

  classes[0] = (int16_t)fx_larger(m->motion.spread, m->least >> 8);
  classes[1] = (int16_t)m->motion.shift;
  for (int s = 0; s < FX_S; s++)
    if (ages[s] > m->steady) classes[0] = FX_SPREADS;
  if (classes[0] < FX_SPREADS) {
    int32_t excess = filter(m, w, phase, classes[0], &lift);
    int32_t loss = m->motion.loss_log - m->floors[row_of(m, phase * FX_S, 0)] - fx_table_loss_limit[0];
    m->least = least_class(m->least, m->motion.spread, excess, loss);
    if (excess > m->bar) {
      classes[0] = FX_SPREADS;
      m->steady = 0;
      m->bar += BAR_STEP;
    } else {
      m->bar = (int32_t)fx_averaged(m->bar, fx_larger(excess + MARGIN, 0), 1 << BAR_MEMORY, BAR_MEMORY);
    }
  }
  if (classes[0] == FX_SPREADS) filter(m, w, phase, FX_SPREADS, &lift);
  FX_TAP(levels, m->levels, FX_J);
  FX_TAP(classes, classes, 2);

  for (int r = 0; r < FX_RX; r++) {
    int16_t exponent = (int16_t)(FX_SUMS_FRAC - FX_GAINS_FRAC + lift - scale(w, r, m->motion.shift));
    FX_TAP(exponents, &exponent, 1);
    FX_TAP(gains, w->gains[0], PARTS * FX_J);
    on_tones(w, exponent, bands + r * FX_TONES * FX_M);
  }
  *noise = m->noises[row_of(m, phase * FX_S, 0)];
  *noise = fx_narrow32(FX_OCTAVE + (*noise & (FX_OCTAVE - 1)), 8 - (*noise >> 8) - FX_NOISE_FRAC);
}

#if FX_OWN_PILOTS
void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *bands, int32_t *noise) {
  memory *m = state;
  estimate(m, scratch, y, fx_table_pilots + m->history.phase * FX_TONES, bands, noise);
}
#else
void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *pilots, cx16 *bands, int32_t *noise) {
  estimate(state, scratch, y, pilots, bands, noise);
}
#endif
