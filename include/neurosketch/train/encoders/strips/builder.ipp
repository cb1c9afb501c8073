#pragma once

// This encoder, with its types erased.

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/encoders/strips/builder.hpp"

namespace neurosketch::detail {

NEUROSKETCH_DEFINE EncoderType strip_encoder() { return EncoderType::of<StripBuilder>(); }

}  // namespace neurosketch::detail
