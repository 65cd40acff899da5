/* TI's libraries ask for a header of this name on any compiler but TI's. */
#include "c6x.h"
