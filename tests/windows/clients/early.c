/* Imports plugin.dll, whose constructor therefore runs before the program's entry point. */
__declspec(dllimport) void draw(void);

int main(void) { draw(); }
