#pragma once

// The run-time evaluators of `neurosketch::compiled`.

#include "neurosketch/model/run_time.hpp"

namespace neurosketch::detail {

#ifdef NEUROSKETCH_COMPILED_EXTENSIONS
struct CompiledIsa {
  using Own = NEUROSKETCH_ISA;
};

template struct RunTime<CompiledIsa>;
#endif

}  // namespace neurosketch::detail
