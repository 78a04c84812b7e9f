
in Surface { vec3 position; vec3 normal; vec3 color; } surface;
out vec4 result;

const vec3 SUN = normalize(vec3(-0.5, 0.8, 0.45));
const vec3 HORIZON = vec3(0.30, 0.36, 0.55);

vec3 sky(vec3 direction) {
    return mix(HORIZON, vec3(0.03, 0.05, 0.16), smoothstep(0.0, 0.35, abs(direction.y)));
}

// How much sunlight passes a ball on its way to a point.
float passes(vec3 point, vec4 ball) {
    vec3 toward = ball.xyz - point;
    float along = max(dot(toward, SUN), 0.0);
    float blur = 0.03 + 0.09 * along;
    return smoothstep(-blur, blur, length(toward - along * SUN) - ball.w);
}

vec3 floor_or_sky(vec3 direction) {
    float range = eye().y / max(-direction.y, 1e-3);
    vec3 point = eye() + range * direction;
    vec2 wave = sin(point.xz * TAU / 2.0);
    vec2 edge = clamp(wave / fwidth(point.xz * TAU / 2.0), -1.0, 1.0);
    float light = 1.0;
    for (int i = 0; i < SPHERES; i++) light = min(light, passes(point, sphere(i)));
    for (int i = 0; i < 64; i++) light = min(light, passes(point, vec4(knot(i / 64.0), TUBE_RADIUS)));
    vec3 tile = (vec3(0.11, 0.125, 0.19) + 0.035 * edge.x * edge.y) * (0.35 + 0.9 * light);
    return mix(sky(direction), tile, exp(-0.0025 * range * range));
}

vec3 glossy(vec3 direction) {
    vec3 normal = normalize(surface.normal);
    vec3 mirrored = reflect(direction, normal);
    float diffuse = 0.14 + 0.08 * normal.y + 0.9 * max(dot(normal, SUN), 0.0);
    float rim = pow(1.0 - min(abs(dot(normal, direction)), 1.0), 3.0);
    float highlight = pow(max(dot(mirrored, SUN), 0.0), 48.0);
    return surface.color * diffuse + (0.08 + rim) * sky(mirrored) + 0.8 * highlight;
}

void main() {
    vec3 direction = normalize(surface.position - eye());
    vec3 color = shape == BACKDROP ? floor_or_sky(direction) : glossy(direction);
    result = vec4(pow(color, vec3(1.0 / 2.2)), 1.0);
}
