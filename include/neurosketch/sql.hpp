#pragma once

// SQL on a sketch or a table. Needs xsimd, and neither Boost nor OpenCL. Serving does not need it.

#include "neurosketch/sketch.hpp"
#include "neurosketch/sql/csv_table.hpp"
#include "neurosketch/sql/source.hpp"
#include "neurosketch/sql/workload.hpp"
