# native() needs a C compiler. opencl() runs on PoCL, and webgpu() on SwiftShader, which comes with Chromium.
install_debian gcc libc6-dev pocl-opencl-icd ocl-icd-libopencl1 libvulkan1 chromium-common
