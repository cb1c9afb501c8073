#pragma once

// The bodies of all that base/compiled.hpp lets a project compile once. neurosketch.hpp includes this, unless
// the project defines NEUROSKETCH_SEPARATE_COMPILATION everywhere and includes it in one source file of its
// own.

#include "neurosketch/exact/exact.ipp"
#include "neurosketch/model/run_time.ipp"
#include "neurosketch/train/door.ipp"
#include "neurosketch/train/encoders/choose.ipp"
#include "neurosketch/train/encoders/filter/builder.ipp"
#include "neurosketch/train/encoders/grids/builder.ipp"
#include "neurosketch/train/encoders/mixture/builder.ipp"
#include "neurosketch/train/encoders/strips/builder.ipp"
#include "neurosketch/train/flows/advise.ipp"
#include "neurosketch/train/flows/build_inputs.ipp"
#include "neurosketch/train/flows/builder.ipp"
#include "neurosketch/train/flows/check.ipp"
#include "neurosketch/train/flows/pipeline.ipp"
#include "neurosketch/train/flows/refine.ipp"
#include "neurosketch/train/flows/refresh.ipp"
#include "neurosketch/train/flows/search.ipp"
#include "neurosketch/train/intervals/assess.ipp"
#include "neurosketch/train/intervals/calibrate.ipp"
#include "neurosketch/train/networks/fit.ipp"
#include "neurosketch/train/rows/cluster_rows.ipp"
#include "neurosketch/train/rows/local_rows.ipp"
#include "neurosketch/train/workload/query_sets.ipp"

// Otherwise these come with their own headers.
#ifdef NEUROSKETCH_SEPARATE_READERS
#include "neurosketch/front/user_queries.ipp"
#include "neurosketch/sql/source.ipp"
#include "neurosketch/sql/statement.ipp"
#include "neurosketch/table/arrow.ipp"
#include "neurosketch/table/csv.ipp"
#endif
