#pragma once

// The two box predicates: `Box` and `FixedBox`.

#include "neurosketch/query/predicates/box.hpp"
#include "neurosketch/query/predicates/fixed_box.hpp"
