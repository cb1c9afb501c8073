#pragma once

// No encoder, as in the paper: the networks see the query's own numbers and give the whole answer.

#include <cstddef>

#include "neurosketch/encoders/encoder.hpp"

namespace neurosketch::detail {

struct NoEncoder {
  static constexpr EncoderKind kind = EncoderKind::none;

  NEUROSKETCH_INLINE static constexpr bool serves(const Layout& layout) noexcept { return !layout.encoded; }

  template <class Isa, std::size_t MostColumns>
  NEUROSKETCH_INLINE static Prior encode(const Layout& /*layout*/, const Byte* model,
                                         const EncoderQuery& /*query*/, float* /*features*/) noexcept {
    return {NEUROSKETCH_MEMBER(Header, center, model), NEUROSKETCH_MEMBER(Header, spread, model)};
  }

  static void validate(const Layout& /*layout*/, const Byte* /*model*/) {}
};

}  // namespace neurosketch::detail
