/* Decision-directed estimation with parallel cancellation or least squares. Each frame gives the channel of the next one. */
#include "fx_fft.h"
#include "fx_matvec.h"

#if FX_LEAST_SQUARES
#define FX_UNKNOWNS (FX_USERS * FX_K0)
#define FX_WIDTH (FX_UNKNOWNS - 1)
#define FX_SIDES FX_RX
#include "fx_band_cholesky.h"
#endif

enum { LINKS = FX_RX * FX_USERS, POINTS = (FX_TOP + 1) * (FX_AXES == 2 ? FX_TOP + 1 : 1) };

typedef struct {
  cx16 channel[LINKS][FX_N], history[LINKS][FX_ORDER][FX_K0]; /* a ring: the newest taps are at `head` */
  int32_t head;
} tracker;

typedef struct {
  cx32 predicted[FX_K0];
  cx16 residual[FX_N], line[FX_N], transformed[FX_N];
  uint8_t places[FX_USERS][FX_N];
#if FX_LEAST_SQUARES
  fx_banded system;
#endif
} workspace;

const size_t fx_state_bytes = sizeof(tracker), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) {
  tracker *past = state;
  past->head = 0;
  for (int link = 0; link < LINKS; link++) {
    for (int k = 0; k < FX_N; k++) past->channel[link][k] = 0;
    for (int t = 0; t < FX_ORDER; t++)
      for (int j = 0; j < FX_K0; j++) past->history[link][t][j] = 0;
  }
}

static int rank_of(int32_t level) {
  int rank = (level + FX_TOP) >> 1;
  return rank < 0 ? 0 : rank > FX_TOP ? FX_TOP : rank;
}

#if !FX_LEAST_SQUARES
enum { WIDE_FRAC = FX_CHANNEL_FRAC > FX_INNOVATION_FRAC ? FX_CHANNEL_FRAC : FX_INNOVATION_FRAC };

/* residual = y - sum_l s[l] channel[l], for one antenna. */
static void cancel(const cx16 *y, cx16 (*channel)[FX_N], workspace *w) {
  for (int k = 0; k < FX_N; k++) {
    cx32 sum = {0, 0};
    for (int l = 0; l < FX_USERS; l++)
      sum = fx_cadd(sum, fx_mul_conj(channel[l][k], fx_table_conjugates[l * POINTS + w->places[l][k]]));
    w->residual[k] = _ssub2(y[k], fx_cnarrow16(sum, FX_CHANNEL_FRAC + FX_CONJUGATES_FRAC - FX_REBUILT_FRAC));
  }
  FX_TAP(residual, w->residual, FX_N);
}

/* line = channel + residual / s, for user l. */
static void correct(const cx16 *channel, int l, workspace *w) {
  for (int k = 0; k < FX_N; k++) {
    cx16 innovation = fx_cnarrow16(fx_mul(w->residual[k], fx_table_inverses[l * POINTS + w->places[l][k]]),
                                   FX_RESIDUAL_FRAC + FX_INVERSES_FRAC - FX_INNOVATION_FRAC);
    cx32 sum = fx_cadd(fx_cnarrow32(fx_widen(channel[k]), FX_CHANNEL_FRAC - WIDE_FRAC),
                       fx_cnarrow32(fx_widen(innovation), FX_INNOVATION_FRAC - WIDE_FRAC));
    w->line[k] = fx_cnarrow16(sum, WIDE_FRAC - FX_POSTERIOR_FRAC);
  }
  FX_TAP(posterior, w->line, FX_N);
}
#endif

static void analyse(workspace *w, cx16 *taps) {
#if FX_KLT
  fx_matvec(fx_table_analysis, FX_K0, FX_N, w->line, FX_ANALYSIS_FRAC + FX_POSTERIOR_FRAC - FX_TAPS_FRAC, taps, 1);
#else
  /* Negating the odd tones moves the taps N/2 away from the bias of half-up rounding. The passes that do
   * not halve supply all the extra fraction bits of the taps, so nothing else is shifted. */
  for (int k = 1; k < FX_N; k += 2) w->line[k] = _ssub2(0, w->line[k]);
  fx_fft(w->line, FX_N, fx_table_analysis, FX_ANALYSIS_FRAC, FX_HALVINGS, 0, w->transformed);
  for (int j = 0; j < FX_K0; j++) taps[j] = w->transformed[fx_table_kept[j] ^ FX_N / 2];
#endif
}

#if FX_LEAST_SQUARES
static cx16 conjugate(const workspace *w, int l, int k) { return fx_table_conjugates[l * POINTS + w->places[l][k]]; }

/* Writes the block of the Gram matrix for the users a >= b, but for what lies above the diagonal. */
static void gram_block(workspace *w, int a, int b) {
  for (int k = 0; k < FX_N; k++)
    w->line[k] = fx_cnarrow16(fx_mul_conj(conjugate(w, a, k), conjugate(w, b, k)), 2 * FX_CONJUGATES_FRAC - FX_PAIRS_FRAC);
  fx_fft(w->line, FX_N, fx_table_analysis, FX_ANALYSIS_FRAC, FX_N - 1, 0, w->transformed);
  FX_TAP(lags, w->transformed, FX_N);
  for (int i = 0; i < FX_K0; i++)
    for (int j = 0; j < (a == b ? i + 1 : FX_K0); j++) {
      cx16 word = w->transformed[(fx_table_kept[i] - fx_table_kept[j] + FX_N) & (FX_N - 1)];
      w->system.gram[a * FX_K0 + i][(a - b) * FX_K0 + i - j] = fx_cnarrow32(fx_widen(word), FX_LAGS_FRAC - FX_GRAM_FRAC);
    }
}

/* Leaves the least-squares taps of every antenna in the sides of the system. */
static void fit(const cx16 *y, workspace *w) {
  fx_banded *s = &w->system;
  for (int i = 0; i < FX_UNKNOWNS; i++)
    for (int e = 0; e < FX_BAND; e++) s->gram[i][e] = s->factor[i][e] = fx_cx32(0, 0);
  for (int a = 0; a < FX_USERS; a++)
    for (int b = 0; b <= a; b++) gram_block(w, a, b);
  for (int i = 0; i < FX_UNKNOWNS; i++) s->gram[i][0].re = _sadd(s->gram[i][0].re, fx_table_loading[0]);
  fx_banded_factor(s, fx_table_loading[0]);
  FX_TAP(gram, s->gram, FX_UNKNOWNS);
  FX_TAP(inverse, s->inverse, FX_UNKNOWNS);
  FX_TAP(factor, s->factor, FX_UNKNOWNS);
  for (int p = 0; p < FX_RX; p++) {
    for (int l = 0; l < FX_USERS; l++) {
      for (int k = 0; k < FX_N; k++)
        w->line[k] = fx_cnarrow16(fx_mul(y[p * FX_N + k], conjugate(w, l, k)), FX_Y_FRAC + FX_CONJUGATES_FRAC - FX_POSTERIOR_FRAC);
      FX_TAP(posterior, w->line, FX_N);
      analyse(w, w->residual);
      FX_TAP(matched, w->residual, FX_K0);
      for (int j = 0; j < FX_K0; j++)
        s->sides[p][l * FX_K0 + j] = fx_cnarrow32(fx_widen(w->residual[j]), FX_MATCHED_FRAC - FX_RESIDUAL_FRAC);
    }
    fx_banded_forward(s, s->sides[p]);
    FX_TAP(whitened, s->sides[p], FX_UNKNOWNS);
    fx_banded_backward(s, s->sides[p]);
    FX_TAP(solution, s->sides[p], FX_UNKNOWNS);
  }
}
#endif

/* Returns the shift that fills the words of the transform. */
static int16_t predict(cx16 (*history)[FX_K0], int head, const int16_t *coefficients, cx32 *predicted) {
  const int64_t room = (int64_t)15 << (FX_TONES_BITS - 5 + FX_PREDICTED_FRAC - FX_TONES_FRAC);
  int64_t total = 0;
  int16_t lift = 0;
  for (int j = 0; j < FX_K0; j++, coefficients += FX_PER_TAP * FX_ORDER) {
    cx32 sum = {0, 0};
    for (int t = 0; t < FX_ORDER; t++)
      sum = fx_cadd(sum, fx_mul_real(history[t > head ? head - t + FX_ORDER : head - t][j], coefficients[t]));
    cx32 tap = predicted[j] = fx_cnarrow32(sum, FX_COEFFICIENTS_FRAC + FX_TAPS_FRAC - FX_PREDICTED_FRAC);
    total += (tap.re < 0 ? -(int64_t)tap.re : tap.re) + (tap.im < 0 ? -(int64_t)tap.im : tap.im);
  }
  while (lift < FX_MOST_LIFT && total << (lift + 1) <= room) lift++;
  FX_TAP(predicted, predicted, FX_K0);
  FX_TAP(lift, &lift, 1);
  return lift;
}

static void synthesise(workspace *w, int lift, cx16 *channel) {
  const int shift = FX_PREDICTED_FRAC - FX_LIFTED_FRAC - lift;
#if FX_KLT
  for (int j = 0; j < FX_K0; j++) w->line[j] = fx_cnarrow16(w->predicted[j], shift);
  fx_matvec(fx_table_synthesis, FX_N, FX_K0, w->line, FX_SYNTHESIS_FRAC, w->transformed, 1);
#else
  for (int k = 0; k < FX_N; k++) w->line[k] = 0;
  for (int j = 0; j < FX_K0; j++) w->line[fx_table_kept[j]] = fx_cnarrow16(w->predicted[j], shift);
  fx_fft(w->line, FX_N, fx_table_synthesis, FX_SYNTHESIS_FRAC, 0, 0, w->transformed);
#endif
  for (int k = 0; k < FX_N; k++) channel[k] = fx_cnarrow16(fx_widen(w->transformed[k]), FX_TONES_FRAC + lift - FX_CHANNEL_FRAC);
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *symbols, cx16 *channel) {
  tracker *past = state;
  workspace *w = scratch;
  past->head = past->head + 1 == FX_ORDER ? 0 : past->head + 1;
  for (int l = 0; l < FX_USERS; l++)
    for (int k = 0; k < FX_N; k++) {
      cx16 symbol = symbols[l * FX_N + k];
      int across = rank_of(fx_re(symbol));
      w->places[l][k] = (uint8_t)(FX_AXES == 2 ? across * (FX_TOP + 1) + rank_of(fx_im(symbol)) : across);
    }
#if FX_LEAST_SQUARES
  fit(y, w);
#endif
  for (int link = 0; link < LINKS; link++) {
    const int l = link % FX_USERS;
    const int16_t *coefficients = fx_table_coefficients + l * (FX_PER_TAP ? FX_K0 : 1) * FX_ORDER;
    cx16 *taps = past->history[link][past->head];
#if FX_LEAST_SQUARES
    for (int j = 0; j < FX_K0; j++)
      taps[j] = fx_cnarrow16(w->system.sides[link / FX_USERS][l * FX_K0 + j], FX_SOLUTION_FRAC - FX_TAPS_FRAC);
#else
    if (l == 0) cancel(y + link / FX_USERS * FX_N, past->channel + link, w);
    correct(past->channel[link], l, w);
    analyse(w, taps);
#endif
    FX_TAP(taps, taps, FX_K0);
    synthesise(w, predict(past->history[link], past->head, coefficients, w->predicted), past->channel[link]);
    for (int k = 0; k < FX_N; k++) channel[link * FX_N + k] = past->channel[link][k];
  }
}
