/* Powers and their logs. A log has 8 fraction bits, and is a straight line between the powers of two. */
#ifndef FX_OCTAVES_H
#define FX_OCTAVES_H
#include "fx_scalar.h"

#define FX_OCTAVE 256

static inline int32_t fx_larger(int32_t a, int32_t b) { return a > b ? a : b; }
static inline int32_t fx_smaller(int32_t a, int32_t b) { return a < b ? a : b; }

/* x 2^left, floored. */
static inline int64_t fx_shifted(int64_t x, int left) {
  return left >= 0 ? (int64_t)((uint64_t)x << left) : x >> fx_smaller(-left, 63);
}

/* The log of an x that is at least 1. */
static inline int32_t fx_log(int64_t x) {
  int length = fx_bit_length(x = x < 1 ? 1 : x);
  return (length - 2) * FX_OCTAVE + (int32_t)fx_shifted(x, 9 - length);
}

/* Its inverse, floored, below 31 octaves. */
static inline int32_t fx_exp(int32_t octaves) {
  return (int32_t)fx_shifted(FX_OCTAVE + (octaves & (FX_OCTAVE - 1)), (octaves >> 8) - 8);
}

/* The power of a word, which is exact as an unsigned one. */
static inline uint32_t fx_power(cx16 x) { return (uint32_t)_dotp2(x, x); }

static inline int64_t fx_energy(const cx16 *words, int count) {
  int64_t total = 0;
  for (int i = 0; i < count; i++) total += fx_power(words[i]);
  return total;
}

/* A running mean after its value number `count`, from 1. It lasts for 2^memory values. */
static inline int64_t fx_averaged(int64_t mean, int64_t value, int count, int memory) {
  int shift = fx_smaller(fx_bit_length(count) - 1, memory);
  return mean + ((value - mean + (1 << shift >> 1)) >> shift);
}

/* A word times a real one that is not -32768: one multiply. */
static inline cx32 fx_mul_by(cx16 x, int32_t factor) { return fx_mul_table(x, _pack2((uint32_t)factor, 0)); }
#endif
