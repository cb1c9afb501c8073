#pragma once

// The bodies of all that base/compiled.hpp lets a project compile once. neurosketch.hpp includes this, unless
// the project defines NEUROSKETCH_SEPARATE_COMPILATION everywhere and includes it in one source file of its
// own.

#include "neurosketch/front/query_file.ipp"
#include "neurosketch/front/statement_file.ipp"
#include "neurosketch/table/arrow.ipp"
#include "neurosketch/table/csv.ipp"
#include "neurosketch/train/flows/entry_points.ipp"

// Header-only, these come with their own headers, so that neurosketch.hpp need not parse them.
#ifdef NEUROSKETCH_SEPARATE_COMPILATION
#include "neurosketch/sql/source.ipp"
#include "neurosketch/sql/statement.ipp"
#endif
