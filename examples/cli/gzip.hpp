#pragma once

// Opens the command's inputs, which may be compressed with gzip.

#include <cstddef>
#include <filesystem>
#include <neurosketch/table/byte_source.hpp>

namespace cli {

/// The bytes of a file or a pipe, decompressed if they start as gzip's do.
neurosketch::detail::ByteSource open_input(const std::filesystem::path& path);

/// About how many bytes `open_input` will give of a regular file.
std::size_t likely_size(const std::filesystem::path& path);

}  // namespace cli
