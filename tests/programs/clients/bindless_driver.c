/* Preloaded behind the layer, it accepts the two commands of ARB_bindless_texture that llvmpipe would reject. */
void glMakeTextureHandleResidentARB(unsigned long handle) { (void)handle; }
void glMakeTextureHandleNonResidentARB(unsigned long handle) { (void)handle; }
