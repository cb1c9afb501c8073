#pragma once

// Everything: reading tables, exact answers, training and serving. Needs xsimd, Boost.Compute and OpenCL.

#include "neurosketch/exact/exact.hpp"
#include "neurosketch/format/header.hpp"
#include "neurosketch/sketch.hpp"
#include "neurosketch/table/arrow.hpp"
#include "neurosketch/table/csv.hpp"
#include "neurosketch/theory/ldq.hpp"
#include "neurosketch/train/build.hpp"
#include "neurosketch/train/cluster.hpp"
#include "neurosketch/train/drift.hpp"
#include "neurosketch/train/search.hpp"
#include "neurosketch/train/theory_in_practice.hpp"

#ifndef NEUROSKETCH_SEPARATE_COMPILATION
#include "neurosketch/definitions.hpp"
#endif
