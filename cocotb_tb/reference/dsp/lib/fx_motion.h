/* The Doppler's mean shift and the class of its spread, from the samples of each pilot symbol and the one before. */
#ifndef FX_MOTION_H
#define FX_MOTION_H
#include "fx_octaves.h"

enum { FX_TURN = 1024, FX_LONGEST_COUNT = 32, FX_MOTION_MEMORY = 5, FX_HEADROOM = 20, FX_LARGEST_STEP = 4 * FX_OCTAVE };
enum { FX_TRUSTED = 8, FX_JUMP = 6, FX_JUMP_FROM = 3, FX_RISE = 3, FX_FALL = 7 * FX_OCTAVE, FX_MOST_PULL = 2, FX_SILENCE = -60 * FX_OCTAVE };

typedef struct {
  int64_t re, im, power, loss;       /* running means */
  int64_t clean, noise;              /* the two parts of the energy of the symbol before */
  int32_t lift, log, older_log;      /* of that symbol; the log of its energy, and that of the one before it */
  int32_t count, learnt_shift;       /* the pairs in the means, and the shift that they give */
  int32_t spread, shift;             /* for the filters: FX_SPREADS and 0 until the means are trusted */
  int32_t loss_log;                  /* the log of the loss, as a value and not a word */
  cx16 before[FX_RX * FX_SAMPLES];
} fx_motion;

static inline void fx_motion_reset(fx_motion *m) {
  m->re = m->im = m->power = m->loss = m->clean = m->noise = 0;
  m->count = m->lift = m->learnt_shift = m->shift = m->loss_log = 0;
  m->log = m->older_log = FX_SILENCE;
  m->spread = FX_SPREADS;
  for (int i = 0; i < FX_RX * FX_SAMPLES; i++) m->before[i] = 0;
}

static inline int64_t fx_positive(int64_t value) { return value > 0 ? value : 0; }

static inline cx16 fx_turn(int steps) { return fx_table_turns[steps & (FX_TURN - 1)]; }

/* The angle in steps, by a search by halves. */
static inline int fx_angle(int64_t re, int64_t im) {
  int cut = fx_larger(fx_bit_length((re ^ (re >> 63)) | (im ^ (im >> 63))) - 15, 0), angle = 0;
  int32_t x = (int32_t)(re >> cut), y = (int32_t)(im >> cut);
  for (int step = FX_TURN / 4; step; step >>= 1) {
    int32_t side = y * fx_re(fx_turn(angle)) - x * fx_im(fx_turn(angle));
    angle += side > 0 ? step : side < 0 ? -step : 0;
  }
  return angle;
}

/* Takes in one pilot symbol, and returns whether the channel jumped. A `gap` of 0 says that it makes no pair with the one before. */
static inline int fx_motion_take(fx_motion *m, const cx16 *samples, int64_t probe_energy, int lift, int stale, int gap) {
  int64_t energy = fx_energy(samples, FX_RX * FX_SAMPLES), re = 0, im = 0, lost, most;
  int64_t seen_noise = fx_table_sample_noise[0] * probe_energy >> 8, most_noise = (int64_t)1 << 38;
  int64_t own_noise = fx_shifted(seen_noise < most_noise ? seen_noise : most_noise, FX_HEADROOM - 2 * lift);
  int64_t clean = fx_shifted(energy, FX_HEADROOM - 2 * lift) - own_noise;
  int64_t both = (clean + m->clean) >> 1, noise = (own_noise + m->noise) >> 1;
  int32_t now_log = energy ? fx_log(energy) - 2 * FX_OCTAVE * lift : FX_SILENCE, step = now_log - m->log;
  int left = FX_HEADROOM - lift - m->lift, jumped;
  cx16 turn = fx_turn(m->learnt_shift * gap);
  for (int i = 0; i < FX_RX * FX_SAMPLES; i++) {
    cx32 term = fx_mul_conj(samples[i], m->before[i]);
    re += term.re == INT32_MIN ? -(int64_t)INT32_MIN : term.re; /* the one product that wraps */
    im += term.im;
    m->before[i] = samples[i];
  }
  lost = both - fx_shifted((re * fx_re(turn) + im * fx_im(turn)) >> 15, left);
  most = FX_JUMP * (fx_positive(m->loss) + noise);
  jumped = gap && m->count >= FX_JUMP_FROM && lost > most;
  if (jumped) {
    m->loss = fx_averaged(m->loss, most, m->count + 1, FX_MOTION_MEMORY);
  } else if (gap && !stale && energy && step > -FX_LARGEST_STEP && step < FX_LARGEST_STEP) {
    int count = m->count = fx_smaller(m->count + 1, FX_LONGEST_COUNT);
    int64_t pull;
    m->re = fx_averaged(m->re, fx_shifted(re, left), count, FX_MOTION_MEMORY);
    m->im = fx_averaged(m->im, fx_shifted(im, left), count, FX_MOTION_MEMORY);
    m->power = fx_averaged(m->power, both, count, FX_MOTION_MEMORY);
    m->loss = count > 1 ? fx_averaged(m->loss, lost, count, FX_MOTION_MEMORY) : 0;
    pull = fx_positive(m->loss) << fx_smaller(FX_MOTION_MEMORY + 1 - fx_bit_length(count), FX_MOST_PULL);
    m->learnt_shift = (fx_angle(m->re + pull, m->im) * fx_table_per_gap[0] + FX_OCTAVE / 2) >> 8;
  }
  if (both > (fx_positive(m->power) + noise) << FX_RISE || m->older_log > fx_larger(now_log, m->log) + FX_FALL) m->count = 0;
  m->lift = lift;
  m->clean = clean;
  m->noise = own_noise;
  m->older_log = m->log;
  m->log = now_log;
  m->loss_log = fx_log(m->loss) - (FX_HEADROOM + 2 * FX_SAMPLES_FRAC) * FX_OCTAVE;
  m->spread = FX_SPREADS;
  m->shift = 0;
  if (m->count >= FX_TRUSTED) {
    m->spread = fx_clamp(((fx_log(m->loss) - fx_log(m->power)) >> 7) + FX_SPREADS, 0, FX_SPREADS - 1);
    m->shift = m->learnt_shift;
  }
  return jumped;
}
#endif
