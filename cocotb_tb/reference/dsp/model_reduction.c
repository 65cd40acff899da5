/* The model-reduction estimator. */
#include "fx_matvec.h"

#if FX_WINDOWED
/* On a real link: from a window of pilots, on any basis over the tones. */
#include "fx_window.h"

const size_t fx_state_bytes = sizeof(fx_window), fx_scratch_bytes = FX_M * FX_L * sizeof(cx16);

void fx_reset(void *state) { fx_window_reset(state); }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *bands) {
  fx_window *window = state;
  cx16 *folded = scratch;
  const cx16 *weights = fx_table_weights + fx_window_push(window, y) * FX_M * FX_L * FX_T;
  fx_matvec(weights, FX_M * FX_L, FX_T, window->pilots, FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_FOLDED_FRAC, folded, 1);
  FX_TAP(folded, folded, FX_M * FX_L);
  for (int d = 0; d < FX_M; d++)
    fx_matvec(fx_table_basis, FX_N, FX_L, folded + d * FX_L, FX_BASIS_FRAC + FX_FOLDED_FRAC - FX_BANDS_FRAC, bands + d, FX_M);
}
#else
/* As in the paper: from one symbol, on whole-sample taps. */
#include "fx_expand.h"

typedef struct {
  cx16 training[FX_T], alpha[FX_L * FX_ND], folded[FX_M * FX_L];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *out) {
  workspace *w = scratch;
  (void)state;
  for (int t = 0; t < FX_T; t++) w->training[t] = y[fx_table_training[t]];
  fx_matvec(fx_table_weights, FX_L * FX_ND, FX_T, w->training, FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_ALPHA_FRAC, w->alpha, 1);
  FX_TAP(alpha, w->alpha, FX_ALPHA_COUNT);
#if FX_OUTPUT_TAPS
  for (int l = 0; l < FX_L; l++) {
    int shift = FX_VECTORS_FRAC + FX_ALPHA_FRAC - FX_TAPS_FRAC;
#if FX_VECTORS_COMPLEX
    fx_matvec(fx_table_vectors, FX_N, FX_ND, w->alpha + l * FX_ND, shift, out + l, FX_L);
#else
    fx_matvec_real(fx_table_vectors, FX_N, FX_ND, w->alpha + l * FX_ND, shift, out + l, FX_L);
#endif
  }
#else
  for (int l = 0; l < FX_L; l++)
    fx_matvec(fx_table_fold, FX_M, FX_ND, w->alpha + l * FX_ND, FX_FOLD_FRAC + FX_ALPHA_FRAC - FX_FOLDED_FRAC,
              w->folded + l, FX_L);
  fx_spread_over_tones(w->folded, out);
#endif
}
#endif
