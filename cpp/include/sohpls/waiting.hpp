// Lets the caller stop a long kernel, or show that it is alive.
#pragma once

namespace sohpls {

// If set, the thread that called a kernel calls this a few times a second. It may throw.
inline void (*while_waiting)() = nullptr;

}  // namespace sohpls
