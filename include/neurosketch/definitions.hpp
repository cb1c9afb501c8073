#pragma once

// The bodies of all that base/compiled.hpp lets a project compile once. neurosketch.hpp includes this, unless the
// project defines NEUROSKETCH_SEPARATE_COMPILATION everywhere and includes it in one source file of its own.

#include "neurosketch/train/flows/entry_points.ipp"
