#pragma once

// The exceptions that the library throws.

#include <stdexcept>

/// All of the library.
namespace neurosketch {

/// What the library throws for bad input. `what()` is one line that names the cause.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Thrown when a progress callback asks for the work to stop.
class Cancelled : public Error {
 public:
  /// Its message is "cancelled".
  Cancelled() : Error("cancelled") {}
};

}  // namespace neurosketch
