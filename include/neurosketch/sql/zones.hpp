#pragma once

// How a caller supplies the time zones that statements name.

#include <functional>
#include <string>

namespace neurosketch::sql {

/// The seconds by which a zone's clocks are ahead of UTC, at an instant in Unix seconds.
using ZoneOffset = std::function<double(double)>;

/// Finds a zone by a name such as "Europe/Paris", or gives an empty function. Both are called only while a
/// statement is prepared, on that thread.
using Zones = std::function<ZoneOffset(const std::string&)>;

}  // namespace neurosketch::sql
