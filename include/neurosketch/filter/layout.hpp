#pragma once

// A released include path, kept for the programs that use it.

#include "neurosketch/encoders/filter/layout.hpp"
