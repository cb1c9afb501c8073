#pragma once

// Lets a project compile the library's slow parts once. A header declares such a function, and the `.ipp`
// file beside it holds the body. Header-only, the bodies are inline and are included where they are needed.
// `neurosketch::compiled` defines both macros below, and compiles the bodies.

// Training and exact answers.
#ifdef NEUROSKETCH_SEPARATE_COMPILATION
#define NEUROSKETCH_DEFINE
#else
#define NEUROSKETCH_DEFINE inline
#endif

// The readers of CSV, Arrow and SQL. A project may define the first macro for programs that use only these,
// and do not link the trainer.
#ifdef NEUROSKETCH_SEPARATE_READERS
#define NEUROSKETCH_DEFINE_READER
#else
#define NEUROSKETCH_DEFINE_READER inline
#endif
