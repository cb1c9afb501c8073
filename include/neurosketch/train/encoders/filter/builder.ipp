#pragma once

// This encoder, with its types erased.

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/filter/builder.hpp"
#include "neurosketch/train/encoders/list.hpp"

namespace neurosketch::detail {

NEUROSKETCH_DEFINE EncoderType filter_encoder() { return EncoderType::of<FilterBuilder>(); }

}  // namespace neurosketch::detail
