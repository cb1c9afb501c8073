#pragma once

// This encoder, with its types erased.

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/grids/builder.hpp"
#include "neurosketch/train/encoders/list.hpp"

namespace neurosketch::detail {

NEUROSKETCH_DEFINE EncoderType grid_encoder() { return EncoderType::of<GridBuilder>(); }

}  // namespace neurosketch::detail
