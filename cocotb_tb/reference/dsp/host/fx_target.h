/* The bench puts this before each source file: the target's limits, and the checks of a program's promises. */
#ifndef FX_TARGET_H
#define FX_TARGET_H
#include <limits.h>
#include <stdint.h>

/* A long loses its upper half on the way to the compiler, and so would constants that the host spells with L. */
#if FX_LONG_BITS == 32
#undef LONG_MAX
#undef LONG_MIN
#undef ULONG_MAX
#define LONG_MAX INT_MAX
#define LONG_MIN INT_MIN
#define ULONG_MAX UINT_MAX
#undef INT64_C
#undef UINT64_C
#undef INTMAX_C
#undef UINTMAX_C
#define INT64_C(value) value##LL
#define UINT64_C(value) value##ULL
#define INTMAX_C(value) value##LL
#define UINTMAX_C(value) value##ULL
#endif

/* TI's compiler trusts a promise, and a false one gives wrong code. */
void fx_broken_promise(const char *what, const char *file, int line);
#define C64X_PROMISE(holds, what) ((holds) ? (void)0 : fx_broken_promise(what, __FILE__, __LINE__))

typedef struct {
  long long least, most, multiple, trips;
  const char *what, *file;
  int line, open;
} fx_loop;

/* Stands for the condition of a loop under MUST_ITERATE. */
static inline int fx_loop_goes_on(fx_loop *loop, int goes_on) {
  loop->trips += goes_on;
  if (loop->trips > loop->most || (!goes_on && (loop->trips < loop->least || loop->trips % loop->multiple)))
    fx_broken_promise(loop->what, loop->file, loop->line);
  return goes_on;
}

#endif
