/* The time-domain ICI filter, for one antenna, several, or an Alamouti pair. */
#define FX_UNKNOWNS (FX_N * FX_TX)
#include "fx_banded.h"
#include "fx_fft.h"

enum { EVEN_PASSES = 0x5555, ODD_PASSES = 0xaaaa };

typedef struct {
  fx_banded system;
  cx16 samples[FX_N], mse[FX_N];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

/* Samples are numbered 0, N - 1, 1, N - 2, ..., which turns the cyclic band into a plain one. */
static int place(int time, int stream) {
  int t = (time + FX_N) & (FX_N - 1);
  return (t < FX_N / 2 ? 2 * t : 2 * (FX_N - t) - 1) * FX_TX + stream;
}

/* Adds the rows of one receiver in one symbol. */
static void add_branch(workspace *w, const cx16 *y, const cx16 *taps, int mirrored) {
  fx_fft(y, FX_N, fx_table_inverse_twiddles, FX_INVERSE_TWIDDLES_FRAC, EVEN_PASSES, FX_Y_FRAC - FX_SAMPLES_FRAC,
         w->samples);
  FX_TAP(samples, w->samples, FX_N);
  for (int t = 0; t < FX_N; t++) {
    cx16 h[FX_TX * FX_L];
    int columns[FX_TX * FX_L];
    for (int a = 0; a < FX_TX; a++) {
      for (int l = 0; l < FX_L; l++) {
        int sent = t - fx_table_delays[l];
        h[a * FX_L + l] = taps[(a * FX_N + t) * FX_L + l];
        columns[a * FX_L + l] = mirrored ? place(-sent, 1 - a) : place(sent, a);
      }
    }
    fx_banded_row(&w->system, h, columns, FX_TX * FX_L, w->samples[t], mirrored);
  }
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *taps, cx16 *x, int16_t *gain) {
  workspace *w = scratch;
  (void)state;
  fx_banded_clear(&w->system);
  for (int b = 0; b < FX_SYMBOLS * FX_RX; b++) add_branch(w, y + b * FX_N, taps + b * FX_UNKNOWNS * FX_L, b >= FX_RX);
  fx_banded_solve(&w->system, FX_TAPS_FRAC, FX_SAMPLES_FRAC, place(FX_N / 2, 0));
  for (int a = 0; a < FX_TX; a++) {
    for (int t = 0; t < FX_N; t++)
      w->samples[t] = fx_cnarrow16(w->system.sides[0][place(t, a)], FX_SOLUTION_FRAC - FX_FILTERED_FRAC);
    FX_TAP(filtered, w->samples, FX_N);
    fx_fft(w->samples, FX_N, fx_table_twiddles, FX_TWIDDLES_FRAC, ODD_PASSES, FX_FILTERED_FRAC - FX_X_FRAC, x + a * FX_N);

    for (int t = 0; t < FX_N; t++)
      w->samples[t] = fx_cnarrow16(w->system.sides[1 + a][place(t + FX_N / 2, a)], FX_SOLUTION_FRAC - FX_ERROR_FRAC);
    FX_TAP(error, w->samples, FX_N);
    fx_fft(w->samples, FX_N, fx_table_twiddles, FX_TWIDDLES_FRAC, 0, FX_ERROR_FRAC - FX_MSE_FRAC, w->mse);
    FX_TAP(mse, w->mse, FX_N);
    for (int k = 0; k < FX_N; k++) gain[a * FX_N + k] = fx_banded_gain(fx_re(w->mse[k]), FX_MSE_FRAC);
  }
}
