// The import rules of docs/architecture.md.
const FOUNDATIONS = 'errors|time|bytes|net';
const ROLES = 'manager|agent|client';

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });
const onlyImports = (layer, allowed) =>
  forbid(`${layer}-imports`, { path: `^src/(${layer})/` }, { path: '^src/', pathNot: `^src/(${layer}|${allowed})/` });

export default {
  forbidden: [
    forbid('no-cycles', {}, { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } }),
    onlyImports(FOUNDATIONS, FOUNDATIONS),
    onlyImports('tunnel', FOUNDATIONS),
    onlyImports('mux', FOUNDATIONS),
    onlyImports('socks', FOUNDATIONS),
    onlyImports('http', FOUNDATIONS),
    onlyImports('sni', FOUNDATIONS),
    onlyImports('link', `${FOUNDATIONS}|storage`),
    forbid('src-knows-no-role', { path: '^src/' }, { path: `^(${ROLES}|demo|cli)/` }),
    forbid('roles-stand-apart', { path: `^(${ROLES})/` }, { path: `^(${ROLES}|demo|cli)/`, pathNot: '^$1/' }),
    forbid('no-dev-dependencies', {}, { dependencyTypes: ['npm-dev'], dependencyTypesNot: ['type-only'] }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '^src/rpc/generated/' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node'] },
  },
};
