#pragma once

// Serving: load a sketch and answer queries. Needs xsimd, and neither Boost nor OpenCL.

#include "neurosketch/format/file.hpp"
#include "neurosketch/model/hybrid.hpp"
#include "neurosketch/model/static_sketch.hpp"
