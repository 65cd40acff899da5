/* The Doppler's mean shift and the class of its spread, from the samples of each pilot symbol and the one before. */
#ifndef FX_MOTION_H
#define FX_MOTION_H
#include "fx_octaves.h"

enum { FX_TURN = 1024, FX_LONGEST_COUNT = 32, FX_MOTION_MEMORY = 5, FX_HEADROOM = 20, FX_LARGEST_STEP = 4 * FX_OCTAVE };

typedef struct {
  int64_t re, im, power, loss; /* running means */
  int64_t energy, clean;       /* of the symbol before, with and without its noise */
  int32_t count, lift, spread, shift;
  cx16 before[FX_RX * FX_SAMPLES];
} fx_motion;

static inline void fx_motion_reset(fx_motion *m) {
  m->re = m->im = m->power = m->loss = m->energy = m->clean = 0;
  m->count = m->lift = m->shift = 0;
  m->spread = FX_SPREADS;
  for (int i = 0; i < FX_RX * FX_SAMPLES; i++) m->before[i] = 0;
}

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

/* Takes in one pilot symbol. A `gap` of 0 says that it makes no pair with the one before. */
static inline void fx_motion_take(fx_motion *m, const cx16 *samples, int64_t probe_energy, int lift, int gap) {
  int64_t energy = fx_energy(samples, FX_RX * FX_SAMPLES), re = 0, im = 0;
  int64_t noise = fx_table_sample_noise[0] * probe_energy >> 8, most = (int64_t)1 << 40;
  int64_t clean = fx_shifted(energy - (noise < most ? noise : most), FX_HEADROOM - 2 * lift);
  int32_t step = fx_log(energy) - fx_log(m->energy) - 2 * FX_OCTAVE * (lift - m->lift);
  for (int i = 0; i < FX_RX * FX_SAMPLES; i++) {
    cx32 term = fx_mul_conj(samples[i], m->before[i]);
    re += term.re == INT32_MIN ? -(int64_t)INT32_MIN : term.re; /* the one product that wraps */
    im += term.im;
    m->before[i] = samples[i];
  }
  if (gap && step > -FX_LARGEST_STEP && step < FX_LARGEST_STEP && energy && m->energy) {
    int left = FX_HEADROOM - lift - m->lift, count = m->count = fx_smaller(m->count + 1, FX_LONGEST_COUNT);
    int64_t both = (clean + m->clean) >> 1, along;
    m->re = fx_averaged(m->re, fx_shifted(re, left), count, FX_MOTION_MEMORY);
    m->im = fx_averaged(m->im, fx_shifted(im, left), count, FX_MOTION_MEMORY);
    m->power = fx_averaged(m->power, both, count, FX_MOTION_MEMORY);
    m->shift = (fx_angle(m->re + (m->loss > 0 ? m->loss : 0), m->im) * fx_table_per_gap[0] + FX_OCTAVE / 2) >> 8;
    along = (re * fx_re(fx_turn(m->shift * gap)) + im * fx_im(fx_turn(m->shift * gap))) >> 15;
    m->loss = fx_averaged(m->loss, both - fx_shifted(along, left), count, FX_MOTION_MEMORY);
    m->spread = fx_clamp(((fx_log(m->loss) - fx_log(m->power)) >> 7) + FX_SPREADS, 0, FX_SPREADS - 1);
  }
  m->lift = lift;
  m->energy = energy;
  m->clean = clean;
}
#endif
