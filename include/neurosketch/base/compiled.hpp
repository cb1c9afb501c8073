#pragma once

// Lets a project compile the library's slow parts once. A header declares such a function, and the `.ipp` file
// beside it holds the body, marked `NEUROSKETCH_DEFINE`. Header-only, the bodies are inline and are included
// where they are needed. With NEUROSKETCH_SEPARATE_COMPILATION, each is a source file of `neurosketch::compiled`.

#ifdef NEUROSKETCH_SEPARATE_COMPILATION
#define NEUROSKETCH_DEFINE
#else
#define NEUROSKETCH_DEFINE inline
#endif
