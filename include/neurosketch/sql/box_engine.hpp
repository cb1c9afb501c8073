#pragma once

// The path at which release 0.2.0 declared `max_boxes`.

#include "neurosketch/sql/limits.hpp"
