#pragma once

// The limit on how long a query takes on this machine.

#include <cmath>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"

namespace neurosketch::detail {

/// A limit that a query of this time will meet when it is timed again.
inline double safe_limit(double nanoseconds) { return std::ceil(nanoseconds * 1.1); }

[[noreturn]] inline void refuse_time(double limit, double fastest) {
  throw Error("no sketch answers in " + number_text(limit) + " ns; the nearest limit that can be met is " +
              number_text(safe_limit(fastest)) + " ns");
}

}  // namespace neurosketch::detail
