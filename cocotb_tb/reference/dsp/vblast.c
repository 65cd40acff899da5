/* MMSE V-BLAST on each group of tones. The sorted factor of the error covariance gives order and feedback. */
#include "fx_whiten.h"

typedef struct {
  fx_whitening front; /* its spare room, gram and factor are used again for nulling, covariance and feedback */
  cx32 estimate[FX_GROUP];
  cx16 surprise[FX_GROUP];
  int16_t tones[FX_GROUP];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

/* Row c of `nulling` is column c of B = root L^-1. The estimate is B^H whitened / root. */
static void mmse(workspace *w, cx16 *nulling) {
  const int shift = FX_FILTERED_FRAC + FX_BOOST_FRAC - FX_ESTIMATE_FRAC;
  for (int c = 0; c < FX_GROUP; c++, nulling += FX_GROUP) {
    for (int r = 0; r < FX_GROUP; r++)
      nulling[r] = r < c ? 0 : fx_substitute(&w->front.factor, r, fx_cx32(r == c ? fx_table_root[0] : 0, 0), nulling, c, FX_NULLING_FRAC);
    cx32 filtered = fx_cnarrow32(fx_sum_conj(w->front.whitened, nulling, FX_GROUP, 0),
                                 FX_WHITENED_FRAC + FX_NULLING_FRAC - FX_FILTERED_FRAC);
    w->estimate[c] = fx_cx32(fx_narrow64(_mpy32ll(filtered.re, fx_table_boost[0]), shift),
                             fx_narrow64(_mpy32ll(filtered.im, fx_table_boost[0]), shift));
    w->tones[c] = w->front.factor.order[c];
    FX_TAP(nulling, nulling, FX_GROUP);
    FX_TAP(filtered, &filtered, 1);
  }
  FX_TAP(estimate, w->estimate, FX_GROUP);
}

static void cancel(workspace *w, const fx_sorted_factor *feedback, cx16 *x) {
  const int32_t one = fx_table_one[0];
  for (int i = 0; i < FX_GROUP; i++) {
    const cx16 *row = feedback->lower + i * FX_GROUP;
    int place = feedback->order[i];
    cx32 u = fx_residual(w->estimate[place], fx_sum_products(row, w->surprise, i),
                         FX_FEEDBACK_FRAC + FX_SURPRISE_FRAC - FX_REFINED_FRAC);
    int32_t gain = _ssub(one, fx_narrow32(_dotp2(row[i], row[i]), 2 * FX_FEEDBACK_FRAC - FX_REFINED_FRAC));
    int re = fx_nearest_level(u.re, gain), im = FX_AXES == 2 ? fx_nearest_level(u.im, gain) : 0;
    cx32 error = fx_cx32(_ssub(u.re, _mpy32(re, one)), _ssub(u.im, _mpy32(im, one)));
    w->surprise[i] = fx_scale16(error, feedback->inverse[i], FX_REFINED_FRAC + FX_SHARPNESS_FRAC - FX_SURPRISE_FRAC);
    x[w->tones[place]] = _spack2(re, im);
  }
  FX_TAP(surprise, w->surprise, FX_GROUP);
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *channel, cx16 *x) {
  const fx_cholesky_plan plan = {FX_GROUP, FX_FEEDBACK_FRAC, FX_REMAINDER_FRAC, FX_SHARPNESS_FRAC};
  workspace *w = scratch;
  cx16 *nulling = fx_spare(&w->front);
  cx32 *covariance = w->front.gram;
  fx_sorted_factor *feedback = &w->front.factor;
  (void)state;
  for (int first = 0; first < FX_SYMBOLS * FX_N; first += FX_GROUP) {
    const int lead = first % FX_N, block = first - lead;
    if (lead == 0) fx_channel_columns(y + block, channel + block * (FX_M ? FX_M : FX_L), &w->front);
    fx_whiten(y + block, lead, 0, &w->front);
    mmse(w, nulling);
    fx_row_gram(nulling, FX_GROUP, 2 * FX_NULLING_FRAC - FX_COVARIANCE_FRAC, 0, 0, 1, covariance);
    fx_sorted_cholesky(plan, covariance, 1, 0, feedback);
    FX_TAP(covariance, covariance, FX_GROUP * FX_GROUP);
    FX_TAP(turns, feedback->order, FX_GROUP);
    FX_TAP(sharpness, feedback->inverse, FX_GROUP);
    FX_TAP(feedback, feedback->lower, FX_GROUP * FX_GROUP);
    cancel(w, feedback, x + first);
  }
}
