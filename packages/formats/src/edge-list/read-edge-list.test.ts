import { properties } from 'dagwright';
import { readGraph, type ReadGraphOptions } from 'dagwright/formats';
import { describe, expect, test } from 'vitest';
import { outlineOf } from '../fixtures/samples.js';

async function read(content: string | Uint8Array, options?: ReadGraphOptions) {
  const { graph, notes, ...rest } = await readGraph(content, options);
  return { ...outlineOf(graph), ...rest, notes: notes.join('\n') };
}

describe('as spreadsheets save it', () => {
  const PLAIN = 'task,depends on,duration\na,,2.5\né€x,a,1200\nc,"a, é€x",4\n';
  const GERMAN = 'task;depends on;duration\na;;2,5\né€x;a;1.200\nc;a, é€x;4\n';
  const TABS = 'duration\ttask\tdepends on\n2.5\ta\t\n1200\té€x\ta\n4\tc\ta\n\tc\té€x\n';

  test.each<[string, string | Uint8Array]>([
    ['nothing', PLAIN],
    ['a byte-order mark and CRLF', Buffer.from(`\uFEFF${PLAIN.replaceAll('\n', '\r\n')}`)],
    ['Windows-1252', Buffer.from(PLAIN.replaceAll('é€x', '\xe9\x80x'), 'latin1')],
    ['tabs in UTF-16', Buffer.from(`\uFEFF${TABS}`, 'utf16le')],
    ['semicolons and decimal commas', GERMAN],
    ['a "sep=" line', `sep=:\n${GERMAN.replaceAll(';', ':')}`],
    ['quoted decimal commas', PLAIN.replace('2.5', '"2,5"')],
    ['grouped thousands', PLAIN.replace('1200', '"1,200.00"')],
    ['spaces around cells', PLAIN.replaceAll(',', ' , ')],
    ['a decomposed accent', PLAIN.replace('é', 'e\u0301')],
    ['blank rows and columns', PLAIN.replaceAll(/^(?=.)/gm, ',').replaceAll('\n', ',,\n,,,\n\n')],
    ['title rows', `"Build, week 12"\nBy,Ada\n\n${PLAIN}`],
    ['a total and a footnote', `${PLAIN}Total,,1206.5\n\nSaved on Monday\n`],
    ['a comment, and the header again', PLAIN.replace('c,', '# the rest\ntask,depends on,duration\nc,')],
    ['a row of units', PLAIN.replace('\n', '\n-,-,(min)\n')],
    ['other columns', PLAIN.replace('duration', 'Duration (h),Size,Owner').replace('2.5', '2.5,XL,Ada')],
    ['a dash for nothing', PLAIN.replace('a,,', 'a,-,')],
    ['a list in brackets', PLAIN.replace('"a, é€x"', `"['a', 'é€x']"`)],
    ['a list without quotes', 'task,duration,needs\na,2.5\né€x,1200,a\nc,4,a,é€x'],
    ['merged cells', PLAIN.replace('"a, é€x",4', 'a,4\n,é€x')],
    ['successors', 'Job,Time,Successors\na,2.5 days,é€x c\né€x,1200 days?,c\nc,4 days'],
    ['a column for each dependency', 'Activity,Predecessor 1,Predecessor 2,Weight\na,,,2.5\né€x,a,,1200\nc,a,é€x,4'],
    ['a row for each edge', 'From,To,From duration,To duration\na,é€x,2.5,1200\na,c,2.5,4\né€x,c,1200,4'],
  ])('%s changes nothing', async (_, content) => {
    expect(await read(content)).toEqual({
      format: 'csv',
      bandwidth: Infinity,
      efforts: { a: 2.5, 'é€x': 1200, c: 4 },
      edges: ['a>c:0', 'a>é€x:0', 'é€x>c:0'],
      notes: expect.not.stringContaining('default'),
    });
  });
});

describe('the direction', () => {
  const FORWARDS = [
    'from,to',
    'Source,Target',
    'src_id,dst_id',
    '# FromNodeId,ToNodeId',
    'Before,After',
    'Task,Blocks',
  ];
  const BACKWARDS = [
    'to,from',
    'Task Name,Depends On',
    'id,dependsOn',
    'Successor,Predecessor',
    'target,prerequisites',
    'step,after',
  ];

  test.each([...FORWARDS, ...BACKWARDS])('is told by %j', async (header) => {
    const { edges, notes } = await read(`${header}\na,b\nb,c`);
    expect(edges).toEqual(FORWARDS.includes(header) ? ['a>b:0', 'b>c:0'] : ['b>a:0', 'c>b:0']);
    expect(notes).not.toContain('--reverse');
  });

  test.each(['a,b\nb,c', 'parent,child\na,b\nb,c', 'task,parent\na,\nb,a\nc,b', '# saved, today\na\tb\nb\tc'])(
    'of %j is assumed, with a note',
    async (text) => {
      expect(await read(text)).toMatchObject({
        edges: ['a>b:0', 'b>c:0'],
        notes: expect.stringContaining('--reverse'),
      });
      expect((await read(text, { reverse: true })).edges).toEqual(['b>a:0', 'c>b:0']);
    },
  );

  test('is given by "columns" where the header is in another language', async () => {
    const text = 'Aufgabe;Braucht;Dauer\na;;2\nb;a;3\nc;a, b;1,5';
    await expect(read(text)).rejects.toThrow(/line 1: .*"Aufgabe".*--columns/);
    const columns = ['braucht', 'Aufgabe'] as const;
    expect((await read(text, { columns })).notes).toContain('--weight Dauer');
    expect(await read(text, { columns, weight: 'Dauer' })).toMatchObject({
      efforts: { a: 2, b: 3, c: 1.5 },
      edges: ['a>b:0', 'a>c:0', 'b>c:0'],
    });
    await expect(read(text, { columns: ['Brauchte', 'Aufgabe'] })).rejects.toThrow('Did you mean "Braucht"');
  });

  test.each(['fetch,source\nsource,target', 'task1,task2\ntask2,task3', 'parent1,child1\nchild1,child2'])(
    'the nodes of %j are no header',
    async (text) => expect((await read(text)).edges).toHaveLength(2),
  );
});

describe('figures', () => {
  test.each([
    ['Id,Source,Target,Weight\n1,1,2,7', 1, '1>2:7'],
    ['a;b;1,5', 1, 'a>b:1.5'],
    ['from,to,bytes\na,b,"1,200"', Infinity, 'a>b:1200'],
    ['from,to,Size (MB)\na,b,1.5', Infinity, 'a>b:1500000'],
    ['task,needs,size\na,,2 KiB\nb,a,1', Infinity, 'a>b:2048'],
  ])('an edge of %j carries its own', async (text, bandwidth, edge) => {
    expect(await read(text)).toMatchObject({ bandwidth, edges: [edge] });
  });

  test.each([
    ['a,c,5\nb,c,5\n,a,2', { a: 2, b: 1, c: 5 }, 'node under "to"'],
    ['a,c,2\nb,c,3\nc,,5', { a: 2, b: 3, c: 5 }, 'node under "from"'],
    ['a,b,1\na,c,2\nb,c,3', { a: 1, b: 1, c: 1 }, "each edge's transfer time"],
  ])('a note says whose the durations of %j are', async (rows, efforts, note) => {
    expect(await read(`from,to,duration\n${rows}`)).toMatchObject({ efforts, notes: expect.stringContaining(note) });
  });

  test('times in several units become seconds', async () => {
    expect((await read('task,needs,time\na,,500ms\nb,a,2 min\nc,b,1:00:30')).efforts).toEqual({
      a: 0.5,
      b: 120,
      c: 3630,
    });
  });

  test.each([
    ['from,to,from duration,to duration\na,b,2 min,30 s', { a: 120, b: 30 }, 'a>b:0'],
    ['task,needs,duration (s),transfer time (ms)\na,,3,\nb,a,2,500', { a: 3, b: 2 }, 'a>b:0.5'],
    ['task,needs,duration (ms),transfer time\na,,3,\nb,a,2,500', { a: 3, b: 2 }, 'a>b:500'],
    ['task,needs,time\na,,1h 30m\nb,a,2m30.5s', { a: 5400, b: 150.5 }, 'a>b:0'],
    ['task,needs,time\na,,0 days 00:01:30\nb,a,"1 day, 0:00:01"', { a: 90, b: 86_401 }, 'a>b:0'],
    ['task,needs,work,duration,sizeKiB\na,,16 hrs,2 days,2\nb,a,8 hrs,1 day,1', { a: 2, b: 1 }, 'a>b:2048'],
  ])('the columns of %j agree on their units', async (text, efforts, edge) => {
    expect(await read(text)).toMatchObject({ efforts, edges: [edge] });
  });

  test('a sign that may set off thousands is settled by the option', async () => {
    const text = 'task,needs,time\na,,"1,250"';
    await expect(read(text)).rejects.toThrow(/line 2: "1,250" may be 1.250 or 1250. Use --decimal comma/);
    expect((await read(text, { decimal: 'comma' })).efforts).toEqual({ a: 1.25 });
    expect((await read(text, { decimal: 'point' })).efforts).toEqual({ a: 1250 });
  });
});

test('dependencies choose the column of ids, and the other gives labels', async () => {
  const { edges, labels } = await read('Task Name,ID,Predecessors\nDig,1,\nPour,2,1.0\nBuild,3,"1FS,2"');
  expect([edges, labels?.get('3')]).toEqual([['1>2:0', '1>3:0', '2>3:0'], 'Build']);
});

test.each([
  ['task,needs\nbuild,\ntest,biuld', '"biuld". Did you mean "build"?'],
  ['from,to\na,Build\nbuild,c', '"Build" and "build" are two nodes'],
  ['links,rechts\na,b\nb,c', 'If it is a header'],
  ['from,to,size\na,b,\nb,c,1', 'No size for 1 of 2 edges'],
  ['task;needs;time\na;;1,250', '--decimal point'],
  ['task,needs,time,duration\na,,09:30:00,2', '"time" were not read'],
  [
    'task,needs,description\nc,a,reads it\nc,b,sums it',
    'several texts under "description", and the first was kept: "c"',
  ],
  ['task,from,to\ndig,2031-05-01,2031-05-03', '"task" was not read'],
])('what is doubtful in %j gets a note', async (text, note) => {
  expect((await read(text)).notes).toContain(note);
});

test.each([
  ['from,to\na,b\n\n"c,d\ne,f', 'line 4: A cell starts with a quote'],
  ['task,needs,time\n"a\nb",,1\nc,,soon', 'line 4: The column "time" has "soon"'],
  ['task,needs,time\na,,-1', 'line 2: The column "time" has "-1"'],
  ['task,needs,time\na,,1,5', 'line 2: This row has 4 cells for 3 columns'],
  ['task;needs;time\na;;1,5\nb;;2.5', 'line 3: The column "time" has "2.5". Its numbers have a decimal comma'],
  ['task,needs,time\na,,1 h\nb,,30', 'line 3: "30" has no unit'],
  ['task,needs,time\na,,1\na,,2', 'line 3: "a" has the duration 2 here, and 1 in line 2'],
  ['from,to,size\na,b,1\na,b,2', 'line 3: The edge from "a" to "b" has 2 here'],
  ['task,needs,note\na,,"5 inch\nb,a,\nc,b,said "hi"', 'line 2: A cell starts with a quote'],
  [
    'project,task,needs\nweb,build,\nweb,test,build\napi,build,',
    'line 4: "build" stands beside "api" here, and "web" in line 2',
  ],
  ['task,needs,time\na,,1:30', 'line 2: The column "time" has "1:30"'],
  ['task,needs\n,a', 'line 2: This row has nothing under "task"'],
  ['id,predecessors\n1,\n2,1SS+2 days', 'line 3: "1SS+2 days" has a lag'],
  ['from,to,target\na,b,c', 'line 1: Both "to" and "target"'],
  ['u,v\n1,2\n2,3', 'line 1: The row "u", "v" is no edge'],
  ['task,owner\na,Ada\nb,Ada', 'line 1: The row "task", "owner" is no edge'],
  ['from,to\n', 'line 1: No edge or node follows'],
  [',,\n,,', 'line 1: The file starts with'],
])('%j is refused with its line and cause', async (text, cause) => {
  await expect(read(text, { name: 'g.csv' })).rejects.toMatchObject({
    code: 'BAD_FILE',
    message: expect.stringContaining(`g.csv, ${cause}`),
  });
});

test('a parent orders nothing beside a column of dependencies', async () => {
  expect(await read('id,parent,blocked by\n1,,\n2,1,\n3,1,2')).toMatchObject({
    edges: ['2>3:0'],
    notes: expect.stringContaining('"parent" was not read'),
  });
});

test('an empty column of dependencies leaves the order to the parents', async () => {
  expect((await read('id,parents,blocked by\n1,,\n2,1,-\n3,2,')).edges).toEqual(['1>2:0', '2>3:0']);
  expect((await read('id,parent,blocked by,blocks\na,epic,,b\nb,epic,,')).edges).toEqual(['a>b:0']);
  expect((await read('id,parents,needs,children\na,,,b\nb,a,,\nc,b,,')).edges.toSorted()).toEqual(['a>b:0', 'b>c:0']);
});

test.each([
  ['task,needs\n"5"" x" ,\na,\nb,"a\n5"" x" ', ['5" x', 'a', 'b']],
  ['task,needs\nload,\nsum,', ['load', 'sum']],
  ['id,needs,time\n1,,2\n2,1,2\n3,2,2\nTotal,3,6', ['1', '2', '3']],
  ['task,needs\nload,\ntotal,load', ['load', 'total']],
  ['id,needs\n1,\n2,1\ntotal,2', ['1', '2', 'total']],
  ['lint {js},build', ['lint {js}', 'build']],
  ['task,needs,note\r\na,,"5"" or\r\n6"""\r\nb,a,"two\nlines" ', ['a', 'b']],
])('%j has just its nodes', async (text, ids) => {
  expect(Object.keys((await read(text)).efforts)).toEqual(ids);
});

test('a list finds ids that were written as floats', async () => {
  expect((await read('id,needs\n1.0,\n2.0,1.0\n3.0,1 | 2')).edges).toEqual(['1.0>2.0:0', '1.0>3.0:0', '2.0>3.0:0']);
});

test('a repeated edge counts once, and a cycle gives its path', async () => {
  expect(properties((await readGraph('from,to\na,b\na,b\nc,')).graph)).toMatchObject({ nodes: 3, edges: 1 });
  await expect(read('from,to\na,b\nb,a')).rejects.toMatchObject({
    code: 'CYCLE',
    path: expect.arrayContaining(['a', 'b']),
  });
});
